import re

import pytest
import sinter

from sinter_dilution._study.circuits.names import metadata_of, rounds_of


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("surface_d5_p0.004_r15.stim", {"name": "surface"}),
        ("d9/rep-D5-P4e-3-R15.STIM", {"name": "rep"}),
        ("d5p0.004r15.stim", {}),
        ("d5p0.004rounds_15.stim", {}),
        ("r3d_d5_p0p004.stim", {}),
        ("distance_5_rounds_15_noise_0_004.stim", {}),
        ("dist=5, error_rate=0.4%, cycles=15, b=X.stim", {"b": "X"}),
        ("d5_r15_q49_si1000_p.004", {"name": "si1000", "q": 49}),
        ("distance=5,rounds=15,noise=si1000,p=0.004.stim", {"noise": "si1000"}),
    ],
)
def test_the_usual_spellings_are_read(name, others):
    assert metadata_of(name, needs="dpr") == {"d": 5, "p": 0.004, "r": 15} | others


@pytest.mark.parametrize(
    "name",
    [
        "bb_n72_k12_p0.004",
        "bb-N_72-K_12-p4e-3",
        "bb_n72k12p0.004",
        "bb_[[72, 12]]_p0.004",
        "name=bb,n=72,k=12,p=0.004",
    ],
)
def test_a_codes_size_stands_in_for_its_distance(name):
    assert metadata_of(f"{name}.stim", needs="dpk") == {"name": "bb", "n": 72, "k": 12, "p": 0.004}


def test_a_name_in_sinters_form_gives_just_what_sinter_reads():
    name = "c=my_d3_code,d=5,p=0.1,rounds=7.stim"
    assert metadata_of(name, needs="dpr") == sinter.comma_separated_key_values(name)
    assert rounds_of(metadata_of(name, needs="dp")) == 7


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("grid5_p0.1_r3.stim", "gives no distance d, like d=5 or d5. "),
        ("d5_step0.1_r3.stim", "gives no physical error rate"),
        ("d5_p0.1.stim", "gives no number of rounds"),
        ("memory.stim", "no distance.*no physical error rate.*no number of rounds"),
        ("d3_d5_p0.1.stim", "gives d twice"),
        ("n72_n90_p0.1_r3.stim", "gives n twice"),
        ("n10k_p0.1_r3.stim", "gives no distance"),
        ("d5_p001_r3.stim", "p under 1"),
    ],
)
def test_a_name_that_lacks_something_says_what(name, cause):
    with pytest.raises(ValueError, match=cause):
        metadata_of(name, needs="dpr")


@pytest.mark.parametrize("form", ["rep_d3_p0.01_{}.stim", "{}_d3_p0.01.STIM", "d=3,p=0.01,{}.stim"])
@pytest.mark.parametrize(
    ("term", "rounds"),
    [
        ("r1e3", 1000),
        ("r=1.5E+2", 150),
        ("r10k", 10_000),
        ("r=0.1K", 100),
        ("r3xd", 9),
        ("r=3d", 9),
        ("rounds=3*d", 9),
        ("rounds_3_x_d", 9),
        ("r=d", 3),
        ("r15X", 15),
        ("r15q49", 15),
        ("r15_2", 15),
        ("r15_100shots", 15),
    ],
)
def test_rounds_are_read_with_their_units(form, term, rounds):
    assert rounds_of(metadata_of(form.format(term), needs="dpr")) == rounds


@pytest.mark.parametrize(
    "term", ["p0.5pct", "p0.5_percent", "p=0.5 %", "p0p5pc", "p5E-3", "p.5e-2"]
)
def test_a_rate_is_read_with_its_unit(term):
    assert metadata_of(f"d5_{term}_r3.stim", needs="dpr") == {"d": 5, "p": 0.005, "r": 3}


@pytest.mark.parametrize(
    ("name", "term"),
    [
        *(
            (f"d3_p0.1_{r}", r)
            for r in ("r1_000", "r1_00", "r1,000", "r1M", "r2^10", "r2d+1", "r1.5d")
        ),
        *((f"d3_{p}_r3", p) for p in ("p0.5permille", "p0.5m", "p0.5x10", "p0.001_500", "p0.1.5")),
        *((f"{d}_p0.1_r3", d) for d in ("d3x5", "d3.5")),
    ],
)
def test_a_value_that_is_not_plain_is_refused_by_name(name, term):
    with pytest.raises(ValueError, match=f"has {re.escape(term)}, which is not plainly"):
        metadata_of(f"{name}.stim", needs="dp")
