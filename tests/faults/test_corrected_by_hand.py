"""What `flag`, `remove`, `rename` and `undo` do to a saved model, and to the readings that a model is given."""

import numpy as np
import pytest

pytestmark = pytest.mark.slow

SPAN = "--start", "2020-01-05", "--end", "2020-01-12"
NEWEST = "--start", "2020-02-29T23:00", "--end", "2020-02-29T23:00"


def reused(buoy):
    return buoy.run()["model"]["reused"]


@pytest.mark.parametrize(
    "commands",
    [
        [["flag", "east", *SPAN, "--as", "fail"]],
        [["remove", "east", *SPAN]],
        [["rename", "east", "old"], ["rename", "mid", "east"]],
    ],
    ids=["flag", "remove", "rename"],
)
def test_a_correction_and_its_undoing_each_give_the_forecast_of_a_new_model(buoy, commands):
    buoy.store()
    first = buoy.run()
    for command in commands:
        buoy.cli(*command)
    corrected = buoy.run()
    assert not corrected["model"]["reused"] and not np.array_equal(corrected["values"], first["values"])
    assert reused(buoy)
    for _ in commands:
        buoy.cli("undo")
    np.testing.assert_array_equal(buoy.run()["values"], first["values"])


def test_a_correction_that_was_undone_in_time_costs_no_training(buoy):
    buoy.store()
    buoy.run()
    buoy.cli("remove", "east")
    buoy.cli("undo")
    buoy.cli("flag", "east", *SPAN, "--as", "suspect")
    assert reused(buoy)


def test_a_calm_that_is_flagged_good_is_learned_from(buoy):
    buoy.hs[96:288] = np.nanmean(buoy.hs).round(2)
    buoy.store()
    buoy.run()
    buoy.cli("flag", "east", *SPAN, "--as", "good")
    assert [reused(buoy), reused(buoy)] == [False, True]


def test_the_hand_has_the_last_word_on_the_newest_reading(buoy):
    buoy.hs[-1] += 6
    buoy.store()

    def flagged(word):
        buoy.cli("flag", "east", *NEWEST, "--as", word)
        return buoy.run()

    withheld = buoy.run()
    assert "suspect_reading" in withheld["codes"]
    good = flagged("good")
    assert "suspect_reading" not in good["codes"] and good["values"][0] > withheld["values"][0] + 1
    again = flagged("suspect")
    assert "is not used" in again["warnings"][0]["message"]
    np.testing.assert_allclose(again["values"], withheld["values"], atol=0.2)
    failed = flagged("fail")
    assert (failed["issued"], failed["codes"]) == ("2020-02-29T22:00:00Z", ["failed_reading"])


def test_an_ordinary_reading_flagged_suspect_is_used_with_a_warning(buoy):
    buoy.store()
    before = buoy.run()
    buoy.cli("flag", "east", *NEWEST, "--as", "suspect", "--variables", "hs")
    after = buoy.run()
    assert after["codes"] == ["suspect_reading"] and "is used" in after["warnings"][0]["message"]
    np.testing.assert_array_equal(after["values"], before["values"])
