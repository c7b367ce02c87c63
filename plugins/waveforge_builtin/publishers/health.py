"""Changes in a site's health: outages, warnings, and the verdict on its forecasts."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from waveforge.plugin import Site, TryLaterError
from waveforge_builtin.publishers.memory import Change, Memory

OUTAGES = ("failed", "stale")
WORSE, AS_EXPECTED = "worse than expected", "as expected"
_AT_ONCE = ("extreme_conditions",)
_CLEAR_FACTOR = 4
"""A warning has ended once it has been absent for this many times `settle`."""
_DAY = timedelta(days=1)


def outages(site: Site, memory: Memory) -> Iterator[Change]:
    """A run that gives no forecast is told of at once. Old data, a lock or the network may right itself, and waits."""
    told, recovery = memory.told("outage"), memory.told("recovery")
    if site.status in OUTAGES:
        lasting = memory.lasted(site.status if told else "outage")
        if site.status not in told and (lasting or (site.error and site.exit_code != TryLaterError.exit_code)):
            told[site.status] = memory.now
            yield Change("outage", "run failed" if site.status == "failed" else "data is stale", outage(site), True)
    elif told and (memory.lasted("recovery") or memory.now - recovery.get("time", 0) > _DAY.total_seconds()):
        # A site that has already recovered today must first stay well, or it could fail and recover every hour.
        began = site.when(datetime.fromtimestamp(min(told.values()), UTC))
        told.clear()
        recovery["time"] = memory.now
        yield Change("outage", "recovered", f"Forecasts are up to date again, after the outage reported {began}.")


def outage(site: Site) -> str:
    """What is wrong with a site that has failed or is stale."""
    if site.status == "stale" and not site.error:
        since = f" since {site.when(site.last_reading)}" if site.last_reading else ""
        return f"There has been no reading{since}, so the forecast is out of date."
    last = f" The last was made {site.when(site.last_success)}." if site.last_success else ""
    return f"No forecast was made.{last} The error was: {site.error}"


def warnings(site: Site, memory: Memory) -> Iterator[Change]:
    """Each kind of warning that lasts, and the end of the last of them."""
    told = memory.told("warnings")
    new = [code for code in site.warnings if code not in told and (memory.lasted(f"+{code}") or code in _AT_ONCE)]
    absent = [code for code in told if code not in site.warnings]
    ended = [code for code in absent if memory.lasted(f"-{code}", _CLEAR_FACTOR * memory.settle)]
    told |= dict.fromkeys(new, memory.now)
    for code in ended:
        del told[code]
    if new:
        yield Change("degraded", "degraded", " ".join(site.warnings[code] for code in new), True)
    elif ended and not told:
        yield Change("degraded", "no longer degraded", "The warnings that were reported have ended.")


def verdict(site: Site, memory: Memory) -> Iterator[Change]:
    """A bad verdict at once, and a good one after it once that has stood for three days."""
    told = memory.told("verdict")
    if site.verdict == WORSE and not told:
        told[WORSE] = memory.now
        text = "Over the last 30 days the forecasts have been worse than expected. `waveforge verify` has the scores."
        yield Change("verdict", "forecasts worse than expected", text, True)
    elif site.verdict == AS_EXPECTED and told and memory.lasted("verdict", 3 * _DAY):
        told.clear()
        yield Change("verdict", "forecasts as expected again", "The last 30 days' forecasts score as expected again.")
