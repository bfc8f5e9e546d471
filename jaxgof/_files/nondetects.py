"""From a laboratory's flags to the side on which each row is censored."""

import re

import numpy as np

from .._errors import InputError
from .._notes import note
from .._wording import argument, listed
from . import codes as vocabulary
from .codes import ABOVE, BELOW, FALSE, TRUE, Codes, Said, are_like_limits, are_truths
from .names import Sense, nondetect_sense, spelled
from .numbers import is_missing

#: The column in which USGS marks a peak as below (4) or above (8) its value, or as historic (7).
PEAK_CODES = "peak cd"


def _of_truths(codes: Codes, values: np.ndarray, main: str, declared: bool) -> np.ndarray:
    """Which rows are non-detects."""
    sense, ones, zeros = nondetect_sense(codes.name, main), codes.among(TRUE), codes.among(FALSE)
    if sense is Sense.CENSORED:
        return ones
    if sense is Sense.OBSERVED and (ones | zeros).all():
        return zeros
    if declared and sense is not Sense.OBSERVED:
        name = spelled(codes.name)
        if re.search(r"(no[nt]|un) ?detect|\b(nd|bdl|below|less)\b|\bcen|cen\b", name):
            return ones
        if re.search(r"detect(s|ed)?$|^d ", name) and (ones | zeros).all():
            return zeros
        may_be_detected = "detect" in name and "limit" not in name
        if are_like_limits(values, ones) or not (may_be_detected or are_like_limits(values, ~ones)):
            return ones
    true, false = (",".join(codes.on(rows)) for rows in (ones, zeros))
    seen = f" Those with {false!r} look like detection limits." * are_like_limits(values, zeros)
    raise InputError(
        f"Cannot tell which rows {codes.name!r} marks as non-detects.{seen} Give "
        f"{argument('detected_value', true)} if they are the others, or else "
        f"{argument('detected_value', false)}. If it marks none, give "
        f"{argument('nondetect_column', False)}."
    )


def nondetect_sides(
    codes: Codes, values: np.ndarray, said: Said, main: str, declared: bool
) -> np.ndarray:
    seen = set(codes.words)
    blank = set(filter(is_missing, seen))
    if said.detected:
        return BELOW * ~codes.named(said.detected, "detected_value")
    if spelled(codes.name) == PEAK_CODES:
        below, above = (codes.among({word for word in seen if k in word}) for k in "48")
        return BELOW * below + ABOVE * above
    if seen - blank and are_truths(seen - blank):
        return BELOW * _of_truths(codes, values, main, declared)
    statuses = vocabulary.STATUSES - (vocabulary.LIES_ABOVE - vocabulary.TOO_HIGH)
    if seen <= statuses and seen & vocabulary.EITHER_SIDE and seen & vocabulary.OBSERVED:
        return BELOW * codes.among(vocabulary.EITHER_SIDE)
    known = vocabulary.UNDETECTED | vocabulary.OBSERVED | vocabulary.OVER_RANGE | blank
    known |= {"estimated"}
    # Other letters qualify a value, but where every row has one, some must mean undetected.
    if seen & known or len(seen) == 1:
        known |= {word for word in seen if re.fullmatch("[a-z]{1,2}", word)} - TRUE - FALSE
    if not seen <= known:
        raise codes.unknown(
            known,
            "a non-detect",
            f"Name those of {listed(codes.written)} that mean detected with "
            f"{argument('detected_value')}, or give {argument('nondetect_column', False)}.",
        )
    return BELOW * codes.among(vocabulary.UNDETECTED) + ABOVE * codes.among(vocabulary.OVER_RANGE)


def nondetect_notes(codes: Codes, sides: np.ndarray, declared: bool) -> list[str]:
    if spelled(codes.name) == PEAK_CODES:
        historic = codes.among({word for word in codes.words if "7" in word}).sum()
        return [note("historic_peaks", column=codes.name, count=historic)] if historic else []
    if declared or sides.any() or len(set(codes.words)) < 2:
        return []
    return [note("no_nondetect_code", column=codes.name)]
