"""The examples of chain, in examples/ and in the docs, run and do what they say."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_crane_stays_in_its_yard_only_when_filtered(capsys):
    runpy.run_path(str(ROOT / "examples" / "chain_crane.py"), run_name="__main__")
    verdict, *runs = capsys.readouterr().out.splitlines()
    free, held = ([float(x) for x in re.findall(r"-?\d+\.\d+", run)] for run in runs)
    assert verdict.startswith("certified: True")
    assert free[0] < 0.0 < held[0] < 0.2
    assert free[1] < 1.0 < held[1] < 1.2


@pytest.mark.parametrize(
    ("page", "claim"),
    [("paper.md", "lowest <= jerk <= highest"), ("certificate.md", "certificate.holds")],
)
def test_the_snippet_in_the_docs_runs(page, claim):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert eval(claim, names)
