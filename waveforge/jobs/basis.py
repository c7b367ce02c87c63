"""What each series of a result rests on."""

import numpy as np

from waveforge.ocean.series import is_hindcast_point, station_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline


def basis(pipeline: Pipeline, frame: Frame, origins: np.ndarray) -> dict[str, list[str]]:
    """By target, the sources that had something to say at any of the origins. A silent one is not listed."""
    frame, found = pipeline.screened(frame), {}
    reporting = [label for label, out in zip(frame.series, frame.silent(origins).T) if not out.all()]
    history, some = pipeline.guidance_history(frame), origins[:: len(origins) // 500 + 1]
    guided = history.covered(pipeline.targets, some) if history else np.zeros(len(pipeline.targets))
    searched = {label for each in pipeline.chosen.values() for label in each}
    for row, target in enumerate(pipeline.targets):
        inputs = {*(set(pipeline.kept) - searched), *pipeline.chosen.get(target, ())}.intersection(reporting)
        others = set(map(station_of, inputs)) - {station_of(target)}
        sources = {
            "readings": target in reporting,
            "neighbours": any(not is_hindcast_point(each) for each in others),
            "guidance": guided[row].any(),
            "hindcast": any(map(is_hindcast_point, others)),
        }
        found[target] = [name for name, used in sources.items() if used]
    return found
