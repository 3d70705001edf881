"""The summaries and figures that a config gets without asking."""

from adrf_robust_dml.harness.config import Experiment, Figure, Summary, as_list

# For each measure that records estimates: where they go, and how its views' names begin.
ESTIMATES = {"estimate": (None, ""), "curve_estimates": ("estimates", "curve-")}


def _completed(summary: Summary) -> Summary:
    """Other summaries take ``rmse`` by default, which is no estimate."""
    if summary.kind == "performance" and summary.value == "rmse":
        return summary.model_copy(update={"value": "estimate"})
    return summary


def _is_new(view: Summary | Figure, given: list[Summary] | list[Figure]) -> bool:
    return not any(
        each.name.casefold() == view.name or (each.kind, each.source) == (view.kind, view.source)
        for each in given
    )


def with_implied_views(experiment: Experiment, factors: list[str]) -> Experiment:
    """Recorded estimates get a performance summary and zip plots, unless the config has its own."""
    summaries = [_completed(summary) for summary in experiment.summaries]
    figures = list(experiment.figures)
    measures = [name for block in experiment.measures for name in as_list(block["name"])]
    for name, (source, prefix) in ESTIMATES.items():
        if name not in measures:
            continue
        summary = Summary(name=f"{prefix}performance", kind="performance", source=source)
        if _is_new(summary, summaries):
            summaries.append(_completed(summary))
        of_the_data = factors[: factors.index("method")]
        figure = Figure(name=f"{prefix}zip", kind="zip", source=source, split=of_the_data)
        if _is_new(figure, figures):
            figures.append(figure)
    return experiment.model_copy(update={"summaries": summaries, "figures": figures})
