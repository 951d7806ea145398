"""Draw both contests on the harder systems."""

from hypo.io.tables import read_csv
from hypo.pipeline.task import job
from hypo.plots.comparison import contests_figure
from hypo.plots.style import save_figure
from hypo.studies.harder.names import CONTESTS

with job(snakemake) as task:
    figure = contests_figure(read_csv(task.file("summary")), CONTESTS)
    save_figure(figure, task.outputs(".png", ".pdf"))
