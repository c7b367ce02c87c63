import pytest

from waveforge.report.text import wording
from waveforge.report.text.display import SI
from waveforge.report.text.skill import skill_sentence


@pytest.mark.parametrize(
    ("skill", "interval", "ending"),
    [
        (0.25, [0.2, 0.3], ", 25% lower than that of ar, with a 95% interval of 20% to 30%."),
        (
            -0.25,
            [-0.3, -0.2],
            ", 25% higher than that of ar, with a 95% interval of 20% to 30%, so the baseline was the better guide.",
        ),
        (
            0.02,
            [-0.01, 0.05],
            ", not clearly different from that of ar: the 95% interval runs from 1.0% higher to 5.0% lower.",
        ),
        (-0.4, None, ", 40% higher than that of ar, though the period is too short to say how sure that is."),
        (0, [0, 0], ", the same as that of ar."),
        (None, None, "."),
    ],
)
def test_the_skill_sentence_claims_only_what_was_found(skill, interval, ending):
    scores = {"rmse": 0.314, "skill": skill, "skill_interval": interval}
    verification = {"series": {"a:hs": scores}, "baseline": "ar", "lead_hours": [1, 2, 48]}
    sentence = skill_sentence("a:hs", verification, "test").replace("\N{NO-BREAK SPACE}", " ")
    assert sentence == "In the test period the typical error (RMSE over leads of 1 to 48 h) was 0.31 m" + ending


@pytest.mark.parametrize(
    ("first", "expected"),
    [("2023-12-27", ""), ("2023-12-23", "23 to "), ("2023-11-27", "27 Nov to "), ("2022-12-27", "27 Dec 2022 to ")],
)
def test_a_span_says_what_its_dates_share_once(first, expected):
    assert wording.span(first, "2023-12-27T05:00:00Z") == expected + "27 Dec 2023"


def test_numbers_at_the_edges():
    assert [wording.number(value, "+.2f") for value in (-0.001, -1, None, float("nan"))] == ["0.00", "−1.00", "–", "–"]
    assert SI.amount(359.7, "a:dp") == "0°"
    assert [wording.chance(each) for each in (0.0, 0.5, 1.0)] == ["1% or less", "50%", "99% or more"]
