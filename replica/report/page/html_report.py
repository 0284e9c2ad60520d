"""The report: one self-contained page, with its figures and its methods paragraph beside it."""

import re
from concurrent.futures import ThreadPoolExecutor

import jinja2
from markupsafe import Markup, escape

from replica import __version__
from replica.growth.model_file import model_files
from replica.phrases import counted, without_folders
from replica.report.figures.figure_set import draw_figures
from replica.report.findings import Findings
from replica.report.notation import PHASE_NAMES
from replica.report.numerals import exact, number
from replica.report.page import analysis_tables, image_tables
from replica.report.page.image_facts import ImageFacts
from replica.report.page.listings import settings
from replica.report.page.methods import methods
from replica.report.page.summary import Summary
from replica.report.page.thumbnails import data_uri, galleries
from replica.results.storage.run_record import METHODS, REPORT
from replica.tasks.scheduler import OnProgress


def report_files(found: Findings, progress: OnProgress) -> dict[str, bytes]:
    """The page, its methods paragraph and each figure that the data allow, by their names in the results folder."""
    with ThreadPoolExecutor(1) as beside:  # Matplotlib keeps to one core
        pictures = beside.submit(galleries, found.out, found.state) if found.state else None
        figures = draw_figures(found, progress)
    images = ImageFacts(found.state) if found.state else None
    paragraph = methods(found, images)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("replica.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(number=number, exact=exact, counted=counted, equation=_equation, message=_message)
    environment.filters.update(settings=settings, svg_uri=lambda svg: data_uri(svg, "image/svg+xml"))
    page = environment.get_template("report.html").render(
        found=found,
        version=__version__,
        title=found.study.title or found.source.name,
        summary=Summary(found, images),
        figures=figures,
        model_files=model_files(found.models),
        phase_names=PHASE_NAMES,
        tables=analysis_tables,
        methods=paragraph,
        images=images,
        image_tables=image_tables,
        galleries=pictures and pictures.result(),
    )
    texts = {METHODS: paragraph + "\n", REPORT: page.lstrip()}
    return figures.files() | {name: text.encode("utf-8", "replace") for name, text in texts.items()}


def _message(text: str) -> Markup:
    """A warning with its commands and options set as code."""
    safe = str(escape(without_folders(text)))
    return Markup(re.sub(r"`(replica [^`]{1,40})`|(?<![^\s(])(--[a-z-]+)", r"<code>\1\2</code>", safe))


def _equation(text: str) -> Markup:
    """A law's text with its powers raised and its units set apart."""
    law, _, units = text.partition("  ")
    law = re.sub(r"(?<=\d)e([-+]\d+)", lambda power: f"×10^{int(power[1])}", law)
    raised = re.sub(r"\^(-?[\d.]+)", r"<sup>\1</sup>", str(escape(law))).replace("-", "−")
    return Markup(raised) + Markup(' <span class="units">{}</span>').format(units)
