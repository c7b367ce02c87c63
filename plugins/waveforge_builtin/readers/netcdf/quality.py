"""The provider's flags of a NetCDF variable: its own or shared, as codes or as bits."""

import re

import numpy as np
import xarray as xr

from waveforge.plugin.reading import WAVES, Document
from waveforge_builtin.readers.common import flags
from waveforge_builtin.readers.common.flags import FAIL, GOOD, ROW_FLAG, SUSPECT, UNCHECKED
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, key
from waveforge_builtin.readers.netcdf.cf import described
from waveforge_builtin.readers.netcdf.variables import chosen_name

_AGGREGATE = re.compile("(?i)agg|primary|rollup")
_FAULT = re.compile(r"(?i)range|spike|valid_(min|max)|stuck|flat|gross|error|exceed")


def flags_of(
    dataset: xr.Dataset, array: xr.DataArray, variable: str, chosen: dict[str, str], document: Document
) -> list[xr.DataArray]:
    """Each of the provider's verdicts on a variable, as QARTOD flags."""
    for option in (f"{variable}_qc", *[ROW_FLAG] * (variable in WAVES)):
        if chosen.get(option) == NO_COLUMN:
            return []
        if option in chosen:
            name, codes = chosen_name(dataset, option, chosen[option])
            provided = dataset[name]
            if failing := flags.failing_codes(option, codes):
                texts = np.char.lower(np.char.strip(provided.to_numpy().astype(str)))
                failed = np.isin(texts, [*failing, *(f"{code}.0" for code in failing)])
                return [xr.DataArray(np.where(failed, FAIL, GOOD).astype(np.int8), dims=provided.dims)]
            return _verdicts(dataset, [provided], array, option, document)
    subjects = {name: flags.subject_of(str(name)) for name in dataset.variables if name != array.name}
    linked = re.split(r"[\s,]+", described(array, "ancillary_variables", "ancillary_variable").replace(";", " "))
    own = [name for name, subject in subjects.items() if subject == key(str(array.name)) or name in linked]
    if found := _verdicts(dataset, [dataset[name] for name in own], array, f"{variable}_qc", document):
        return found
    others = {key(str(name)) for name in dataset.variables}
    families = {
        name: flags.judged_by(s) if s else WAVES for name, s in subjects.items() if s is not None and s not in others
    }
    shared = [dataset[name] for name, family in families.items() if variable in family]
    return _verdicts(dataset, shared, array, ROW_FLAG, document)


def _verdicts(
    dataset: xr.Dataset, given: list[xr.DataArray], array: xr.DataArray, option: str, document: Document
) -> list[xr.DataArray]:
    found = []
    for provided in given:
        # A flag of each band says nothing of a whole spectrum.
        along = set(provided.dims) <= set(array.dims) and not re.search("(?i)freq", str(provided.name))
        if along and (verdict := _decode(dataset, provided, str(array.name), option, document)) is not None:
            found.append(xr.DataArray(verdict, dims=provided.dims, name=provided.name))
    # Beside the results of single tests, the provider's overall flag is the one that counts.
    return [verdict for verdict in found if _AGGREGATE.search(str(verdict.name))] or found


def _decode(
    dataset: xr.Dataset, provided: xr.DataArray, subject: str, option: str, document: Document
) -> np.ndarray | None:
    text = described(provided, "flag_meanings")
    meanings = [part for part in re.split(r",\s*" if "," in text else r"\s+", text) if part]
    values, masks = (_numbers(provided.attrs.get(name, [])) for name in ("flag_values", "flag_masks"))
    named = flags.subject_of(str(provided.name)) is not None
    if not (meanings or named):
        return None
    codes = provided.to_numpy()
    if codes.dtype.kind not in "iufb":
        texts, at = np.unique(np.char.strip(codes.astype("S" if codes.dtype.kind == "S" else str)), return_inverse=True)
        codes = np.array([float(text) if text.isdigit() else np.nan for text in texts])[at].reshape(codes.shape)
    if assessed := _assessed_bits(dataset, provided):
        return _by_bits(codes, [(mask, mask, flag) for mask, flag in assessed.items()])
    if len(masks) and meanings:
        verdicts = described(provided, "flag_assessments").split() or meanings
        wanted = values if len(values) == len(masks) else masks
        return _by_bits(codes, [(m, v, _bit_meant(words)) for m, v, words in zip(masks, wanted, verdicts)])
    if meanings and len(values):
        scheme = {code: flags.flag_meant(words) for code, words in zip(values, meanings)}
        if GOOD not in scheme.values() and not (FAIL in scheme.values() and len(scheme) == 2):
            return None  # reasons or modes, and no verdict
        return flags.by_scheme(
            codes, {code: flag or _other_meant(words) for (code, flag), words in zip(scheme.items(), meanings)}
        )
    if re.search("(?i)tests|secondary", str(provided.name)) or not named:
        return None
    conventions = described(provided, "conventions", "quality_control_conventions") + str(
        dataset.attrs.get("Conventions")
    )
    usual = (
        flags.COPERNICUS
        if re.search("(?i)oceansites|copernicus|seadatanet", conventions)
        else flags.scheme_for(subject)
    )
    if flags.is_unexplained(codes.astype(float), usual):
        document.warnings.append(flags.unexplained(option, str(provided.name), np.unique(codes.astype(float))))
    return flags.by_scheme(codes, usual)


def _assessed_bits(dataset: xr.Dataset, provided: xr.DataArray) -> dict[int, int]:
    """ARM's bit_1_assessment and so on, of the variable or else of the file."""
    for attrs in (provided.attrs, dataset.attrs if str(provided.name).startswith("qc_") else {}):
        matches = [
            (re.fullmatch(r"(?:qc_)?bit_([1-9]|[12]\d|3[012])_assessment", name), text) for name, text in attrs.items()
        ]
        if bits := {1 << int(match[1]) - 1: _bit_meant(str(text)) for match, text in matches if match}:
            return bits
    return {}


def _bit_meant(words: str) -> int:
    """A bit is set to report something, so one that is not understood makes a reading suspect."""
    return flags.flag_meant(words) or (FAIL if _FAULT.search(words) else SUSPECT)


def _other_meant(words: str) -> int:
    return SUSPECT if _FAULT.search(words) else UNCHECKED


def _by_bits(codes: np.ndarray, tests: list[tuple[int, int, int]]) -> np.ndarray:
    """`tests` has a mask, the masked value that it looks for, and the flag that this gives."""
    bits = np.nan_to_num(codes).astype(np.int64)
    verdict = np.full(codes.shape, GOOD, np.int8)
    for mask, value, flag in tests:
        if mask and flag > UNCHECKED:
            verdict = np.where(bits & mask == value, np.maximum(verdict, flag), verdict)
    return np.where(codes != codes, UNCHECKED, verdict).astype(np.int8)


def _numbers(attribute: object) -> list[int]:
    given = np.ravel(np.asarray(attribute))
    if given.dtype.kind in "iuf":
        return [int(number) for number in given if abs(number) < 2**62]
    return [int(text) for text in re.findall(r"-?\d{1,18}", " ".join(map(str, given)))]
