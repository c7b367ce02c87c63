"""What is predicted: a forecast, a reconstruction or a nowcast, each behind the one `Job` protocol."""

from importlib import import_module

from waveforge.jobs.protocol import Job
from waveforge.recipe import Recipe

KINDS = {"forecast": "forecast.Forecast", "reconstruct": "reconstruct.Reconstruct", "nowcast": "nowcast.job.Nowcast"}


def job_class(kind: str) -> type[Job]:
    """The class of a kind of job. Only that kind's modules are imported."""
    module, name = KINDS[kind].rsplit(".", 1)
    return getattr(import_module(f"{__name__}.{module}"), name)


def job_for(recipe: Recipe) -> Job:
    """The job that a recipe describes."""
    if recipe.data.whole_record:
        return import_module(f"{__name__}.nowcast.record").NowcastRecord(recipe)
    return job_class(recipe.job)(recipe)
