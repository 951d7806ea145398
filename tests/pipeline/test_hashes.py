from support import PROJECT

from hypo.beyond.findings import FINDINGS
from hypo.pipeline.hashes import module_hashes


def test_a_reworded_finding_changes_the_hash_of_its_module(tmp_path):
    source = (PROJECT / "src/hypo/beyond/findings.py").read_text("utf-8")
    statement = FINDINGS["calm-systems-tie"].statement
    hashes = set()
    for text in (statement, "Something else."):
        module = tmp_path / f"version{len(text)}.py"
        module.write_text(source.replace(statement, text), "utf-8")
        hashes.add(module_hashes(module)[module.name])
    assert len(hashes) == 2
