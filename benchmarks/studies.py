"""The four papers at their own size, by `waveforge reproduce`.

This is about three CPU hours. It resumes, and `--no-run` publishes what has finished.
"""

import argparse
import json
from pathlib import Path

from benchmarks import cases, harness
from waveforge.cli.reproduce import cells

STUDIES = {
    "duan-2016": "Duan et al. (2016)",
    "pirhooshyaran-2020": "Pirhooshyaran and Snyder (2020)",
    "wang-2023": "Wang et al. (2023)",
    "chen-2023": "Chen et al. (2023)",
}


def section(name: str, work: Path, run: bool) -> list[str]:
    """The paragraphs of one study."""
    places = "--store", work / f"{name}.zarr", "--out", work / "out" / name
    mode = ("--from", harness.DATA) if run else ("--no-run",)
    result = json.loads(harness.waveforge("reproduce", name, *places, *mode, "--json").stdout)
    paragraphs = [f"### {STUDIES[name]}"]
    for table in result["tables"]:
        if table["rows"]:
            paragraphs += [f"**{table['title']}.** {table['note']}", harness.table(*cells(table))]
    return paragraphs + [f"Not run: {'; '.join(result['not_run'])}."] * bool(result["not_run"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=cases.WORK / "studies", help="the folder of stores and results")
    parser.add_argument("--no-run", action="store_true", help="publish what has finished")
    arguments = parser.parse_args()
    harness.publish(
        "studies",
        "The four papers",
        "Each table is what `waveforge reproduce NAME --from DIR` prints, from the recipes in "
        "[`datasets/`](../datasets). The networks have the papers' epochs, every time step, no skip path and one "
        "seed; nothing is shortened. Their sizes are the paper's for Pirhooshyaran and Snyder, and ours for Wang "
        "et al. and Chen et al., whose tables of settings we did not have. "
        "`auto` gets the same inputs and split, without neighbours or guidance. "
        "The paper column is quoted, and [methods](methods.md) lists where the protocols differ. A look-ahead row "
        "used the future. A hybrid's CPU time is for both its rows.",
        "What the tables support, from one station for each network:",
        "- **Without look-ahead, no paper's model has a lower error than `auto`.**\n"
        "- **Pirhooshyaran and Snyder:** the networks beat persistence or climatology. Most reach the paper's errors.\n"
        "- **Duan et al. and Wang et al.:** the hybrids approach or pass their published gains only with look-ahead. "
        "From the past alone the EMD hybrids are far worse than persistence, and the EEMD one is slightly worse.\n"
        "- **Chen et al.:** on these stand-in buoys the published gains do not appear. After the paper's 25 epochs the "
        "networks are no better than persistence; the encoder-decoder overfits, and beats it when stopped early. Their "
        "width and rate are our choices, so this does not refute the paper. At one buoy LRTC-TNN fills scattered gaps "
        "about as well as published for Hs, and worse than a straight line.",
        "A bare network's score moves with its seed, most on a short record, so their order means little.",
        *(text for name in STUDIES for text in section(name, arguments.work, not arguments.no_run)),
    )


if __name__ == "__main__":
    main()
