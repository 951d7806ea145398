rule check_consistency:
    """Estimates from ever longer parts of one path."""
    input:
        corrected="results/simulations/{system}/path-{purpose}-corrected.npz",
        published="results/simulations/{system}/path-{purpose}-published.npz",
    output:
        "results/consistency/{system}/{purpose}.npz",
    log:
        "logs/check_consistency/{system}-{purpose}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "systems.{system}.equation",
            sampling=lambda w: CONFIG.sampling(w.system, w.purpose, "published"),
        ),
    script:
        "../scripts/check_consistency.py"
