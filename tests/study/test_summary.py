import pytest
import sinter
import stim

from sinter_dilution._study.report.summary import summary
from sinter_dilution._study.report.words import with_interval
from sinter_dilution._study.statistics.curves import arrange


def stat(decoder, d, p, errors, seconds):
    return sinter.TaskStats(
        strong_id=f"{decoder}{d}{p}",
        decoder=decoder,
        json_metadata={"d": d, "p": p},
        shots=10_000,
        errors=errors,
        seconds=seconds,
    )


def last_rows(stats, count):
    return [" ".join(line.split()) for line in summary(arrange(stats)).splitlines()[-count:]]


def test_the_race_sets_each_decoder_beside_the_matchings_on_the_largest_code():
    results = [("dilution", 100, 0.1), ("pymatching", 400, 0.2), ("pymatching-correlated", 200, 1)]
    stats = [stat(name, 9, 0.1, *rest) for name, *rest in results]
    stats += [stat(name, 5, 0.1, 900, 1) for name, *_ in results]
    assert last_rows(stats, 5) == [
        "At d=9 and p=0.1, with sampling in the times:",
        "decoder errors / shots time per shot vs pymatching vs pymatching-correlated",
        "dilution 100 / 10000 = 1% 10.0 us 0.25x errors, 0.50x time 0.50x errors, 0.10x time",
        "pymatching 400 / 10000 = 4% 20.0 us 2.00x errors, 0.20x time",
        "pymatching-correlated 200 / 10000 = 2% 100.0 us 0.50x errors, 5.00x time",
    ]


def test_a_baseline_with_no_errors_or_time_gives_no_ratio():
    stats = [stat("dilution", 9, 0.1, 1, 0.1), stat("pymatching", 9, 0.1, 0, 0)]
    assert last_rows(stats, 2)[0] == "dilution 1 / 10000 = 0.01% 10.0 us"


@pytest.mark.parametrize(("largest", "warned"), [(13, True), (33, False)])
def test_thresholds_from_small_distances_say_so(largest, warned):
    points = [(5, 0.1, 1000), (largest, 0.1, 300), (5, 0.2, 3000), (largest, 0.2, 5000)]
    text = summary(arrange([stat("dilution", *at, 1) for at in points]))
    assert "threshold between" in text
    assert (f"small distances (5 to {largest})" in text) == warned


@pytest.mark.parametrize(
    ("errors", "seconds", "ending"),
    [
        (2, 0.001, "0.10 us 0.00040x errors, 0.00010x time"),
        (0, 0, "too short to time under 0.00077x errors"),
    ],
)
def test_no_ratio_is_printed_as_zero(errors, seconds, ending):
    stats = [stat("dilution", 9, 0.1, errors, seconds), stat("pymatching", 9, 0.1, 5000, 10)]
    assert last_rows(stats, 2)[0].endswith(ending)
    assert with_interval(0.04, 0.0007, 0.2) == "0.0400 (0.0007 to 0.2000)"


def test_each_factor_that_is_left_out_says_why():
    errors = {0.01: (5, 0), 0.02: (20, 18), 0.03: (400, 100), 0.2: (3000, 5000), 0.3: (4000, 5000)}
    stats = [stat("a", d, p, n, 1) for p in errors for d, n in zip((3, 5), errors[p], strict=True)]
    stats += [stat("b", 3, 0.03, 400, 1), stat("c", 3, 0.03, 100, 1), stat("c", 5, 0.03, 400, 1)]
    circuits = {own.strong_id: stim.Circuit("R 0") for own in stats}
    text = summary(arrange(stats, circuits=circuits), target_rate=1e-9)
    assert [line.split(";")[0] for line in text.splitlines() if "No Lambda" in line] == [
        "  No Lambda for a at p=0.01: fewer than two distances have errors",
        "  No Lambda for a at p=0.02: errors do not clearly fall",
        "  No Lambda for a at p=0.2, 0.3: p is not under the threshold.",
        "  No Lambda for b at p=0.03: it takes two distances.",
        "  No Lambda for c at p=0.03: errors rise with the distance",
    ]
    assert "qubits do not grow" in text
