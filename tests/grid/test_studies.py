import re


def test_independent_feeders_give_lower_peaks(manual):
    printed = manual("docs/examples/correlation.md")
    ours, theirs = (
        [float(peak) for peak in re.findall(rf"{load} +([\d.]+)", printed)]
        for load in ("correlated", "independent")
    )
    assert len(ours) == 2
    assert all(50 < low < high < 130 for low, high in zip(theirs, ours, strict=True))


def test_self_healing_prints_the_papers_table(manual):
    printed = manual("docs/examples/self-healing.md")
    assert printed.split()[:4] == ["Nominal", "Day-before", "Frequentist", "Bayesian"]
    nominal, *others = map(float, re.search(r"Unsupplied demand \[MW\](.*)", printed)[1].split())
    assert nominal > min(others)
    assert len(printed.partition("\n\n")[0].splitlines()) == 7
