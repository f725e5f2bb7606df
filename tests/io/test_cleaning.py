"""The cleaning of a table: what it acts on, and the true answers that it leaves alone."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mixmodpy.frames import disguises
from mixmodpy.io.cleaning.replay import replay
from mixmodpy.io.cleaning.step import clean
from mixmodpy.io.codebook import Codebook
from mixmodpy.notes import note_of

N = 600
SEEDS = range(5)
AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def items(rng, low, high, n_items=4, n=N):
    """Answers of two classes on a scale."""
    shares = np.where(rng.random((n, 1)) < 0.4, 0.3, 0.7)
    answers = low + rng.binomial(high - low, shares, (n, n_items))
    return pd.DataFrame(answers).add_prefix("q")


def with_codes(rng, values, codes, share=0.05):
    """The values with some replaced by codes, and which those are."""
    coded = rng.random(np.shape(values)) < share
    cells = np.where(
        coded, np.array(codes, object)[rng.integers(len(codes), size=coded.shape)], values
    )
    return cells, coded


def alone(values, name="x", **choices):
    """The cleaning of one column, beside one that is plain."""
    other = np.resize(["a", "b", "b"], len(values))
    return clean(pd.DataFrame({name: values, "other": other}).infer_objects(), **choices)


def undone(frame, cleaned):
    """The cleaning with the option that its only warning says undoes it."""
    (note,) = [note for note in cleaned.notes if note.warns]
    return clean(frame, **{note.remedies[-1].option: note.remedies[-1].value})


@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize(
    ("low", "high", "codes"),
    [
        (1, 2, [-9, -4]),
        (1, 2, [8, 9]),
        (0, 1, [9]),
        (0, 1, [-7, -8]),
        (0, 1, [-99]),
        (1, 4, [-1]),
        (0, 4, [-1]),
        (1, 5, [-1, -2, -3]),
        (1, 5, [7, 8, 9]),
        (1, 5, [97, 98, 99]),
        (1, 5, [255]),
        (1, 4, [-4]),
        (1, 5, [-5, -1]),
        (1, 4, [-10, -11]),
        (1, 5, [-100]),
        (1, 7, [9]),
        (1, 9, [99]),
        (0, 10, [77, 88, 99]),
        (0, 10, [-1]),
        (-2, 2, [-9]),
        (-3, 3, [9]),
        (-1, 1, [-99]),
        (1, 3, [9998, 9999]),
        (1, 5, ["Refused", "DK", "."]),
    ],
)
def test_codes_on_a_scale(low, high, codes, in_blocks):
    for seed in SEEDS:
        answers = items(rng := np.random.default_rng(seed), low, high)
        cells, coded = with_codes(rng, answers, codes)
        if in_blocks:
            coded = np.repeat(rng.random((N, 1)) < 0.25, 4, axis=1)
            cells = np.where(coded, np.resize(np.array(codes, object), (N, 1)), answers)
        found = clean(pd.DataFrame(cells, columns=answers.columns).infer_objects()).frame
        assert_frame_equal(found.astype(float), answers.mask(coded).astype(float))


@pytest.mark.parametrize(("low", "codes"), [(1, [-1, -2]), (0, [-1])])
def test_codes_that_mirror_a_scale_are_told_by_their_rows(low, codes):
    answers = items(rng := np.random.default_rng(0), low, low + 1)
    skipped = rng.random(N) < 0.25
    frame = answers.mask(pd.Series(skipped), pd.Series(np.resize(codes, N)), axis=0)
    assert clean(frame).frame.isna().eq(skipped, axis=0).all(axis=None)


def test_a_battery_is_decided_once():
    frame = items(np.random.default_rng(0), 0, 3)
    frame["q3"] = np.repeat([0, 1, 2, 3, 7], [500, 80, 17, 2, 1])
    assert clean(frame).frame.notna().all(axis=None)
    frame.loc[:4, ["q0", "q1"]] = 7
    assert clean(frame).frame.isna().sum().tolist() == [5, 5, 0, 1]
    frame = items(np.random.default_rng(0), 1, 7).replace({"q3": {6: 5}})
    assert clean(frame).frame.notna().all(axis=None)


MEASUREMENTS = {
    "age": lambda rng: rng.integers(18, 81, N),
    "income": lambda rng: rng.lognormal(10, 0.7, N).round(),
    "bmi": lambda rng: rng.normal(26, 4, N).round(1),
    "z": lambda rng: rng.normal(size=N),
    "visits": lambda rng: rng.poisson(5, N),
    "mean score": lambda rng: rng.integers(6, 31, N) / 6,
}


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("age", [999]),
        ("age", [98, 99]),
        ("age", [-1]),
        ("income", [-9, -8, -1]),
        ("income", [9999998, 9999999]),
        ("income", [9999]),
        ("bmi", [99.9]),
        ("bmi", [float(np.float32(99.9))]),
        ("bmi", [-9999]),
        ("bmi", [0]),
        ("z", [-9]),
        ("z", [-99.99]),
        ("z", [1e30]),
        ("visits", [88, 99]),
        ("mean score", [9]),
        ("income", ["refused", "n/a", "*", "Not sure", ".a"]),
    ],
)
def test_codes_among_measurements(name, codes):
    for seed in SEEDS:
        values = MEASUREMENTS[name](rng := np.random.default_rng(seed))
        cells, coded = with_codes(rng, values, codes)
        np.testing.assert_array_equal(
            alone(cells, name).frame[name], np.where(coded, np.nan, values)
        )


TRUE_ANSWERS = {
    "opinion": lambda rng: rng.choice([-1, 0, 1], N, p=[0.05, 0.5, 0.45]),
    "sign": lambda rng: rng.choice([-1, 1], N),
    "no middle": lambda rng: rng.choice([-2, -1, 1, 2], N),
    "left or right": lambda rng: rng.integers(-5, 6, N),
    "regime": lambda rng: rng.choice(np.arange(-10, 11), N, p=rng.dirichlet(np.ones(21))),
    "leaning": lambda rng: rng.choice(np.arange(-7, 6), N, p=rng.dirichlet(np.ones(13))),
    "nine points": lambda rng: rng.integers(1, 10, N),
    "odd points": lambda rng: rng.choice([1, 3, 5, 7, 9], N),
    "cylinders": lambda rng: rng.choice([4, 6, 8], N),
    "thirds": lambda rng: rng.choice([0, 33, 66, 99], N),
    "price": lambda rng: rng.choice([19, 29, 49, 99], N),
    "a week": lambda rng: rng.choice([0, 1, 2, 3, 4, 5, 7], N),
    "age": lambda rng: np.append(rng.integers(18, 81, N), [99, 99]),
    "age at death": lambda rng: rng.normal(80, 10, N).round().clip(max=99),
    "student age": lambda rng: np.append(rng.integers(18, 30, N), [66, 77]),
    "percent": lambda rng: rng.normal(80, 15, N).clip(max=99),
    "tail": lambda rng: np.append(rng.negative_binomial(1, 0.12, N), [77, 88, 99]),
    "rare events": lambda rng: np.append(rng.poisson(0.5, N), [7, 9]),
    "wealth": lambda rng: rng.pareto(1, N),
    "anomaly": lambda rng: rng.normal(12, 5, N).round(),
    "celsius": lambda rng: rng.normal(0, 4, N).round(),
    "change": lambda rng: rng.choice([-1, 0, 1, 2, 3], N),
    "cigarettes": lambda rng: rng.integers(1, 41, N) * (rng.random(N) < 0.3),
    "purchases": lambda rng: rng.lognormal(4, 0.6, N) * (rng.random(N) < 0.6),
    "hours worked": lambda rng: rng.normal(40, 6, N).round() * (rng.random(N) < 0.6),
    "weight": lambda rng: rng.normal(75, 14, N),
    "wt": lambda rng: rng.normal(3400, 500, N).round(),
    "birth_weight": lambda rng: rng.normal(3.3, 0.5, N).round(3),
    "count": lambda rng: rng.poisson(4, N),
    "frequency": lambda rng: rng.integers(1, 6, N),
    "pet": lambda rng: [*rng.choice(["cat", "dog", "None"], N), "newt"],
    "deck": lambda rng: rng.choice(["1st", "2nd", "3rd"], N),
    "nation": lambda rng: rng.choice(["DE", "DK", "FR", "NO", "SE"], N),
    "sampled at": lambda rng: rng.choice([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8], N),
    "tumours": lambda rng: rng.choice([1, 2, 3, 4, 5, 6, 8], N),
    "experience": lambda rng: rng.integers(0, 40, N) - rng.geometric(0.5, N) + 1,
    "bwght": lambda rng: rng.normal(120, 20, N).round(),
    "Weight": lambda rng: rng.lognormal(1.5, 1.5, N),
    "growth": lambda rng: np.append(rng.normal(size=N), [np.inf, np.inf]),
    "loan": lambda rng: rng.choice(["Approved", "Pending", "Declined"], N),
    "tooth": lambda rng: rng.choice(["Filled", "Missing"], N),
    "test": lambda rng: rng.choice(["-", "+", "++"], N),
    "vote": lambda rng: rng.choice(["Agree", "Not sure", "Disagree"], N),
    "occupation": lambda rng: [f"job {j}" for j in rng.integers(25, size=N)],
}


@pytest.mark.parametrize("name", TRUE_ANSWERS)
def test_true_answers_stay(name):
    for seed in SEEDS:
        values = TRUE_ANSWERS[name](np.random.default_rng(seed))
        cleaned = alone(values, name)
        assert cleaned.frame[name].tolist() == list(values)
        assert not any(note.warns for note in cleaned.notes)


def test_a_code_in_one_column_is_an_answer_in_another():
    frame = items(rng := np.random.default_rng(0), 1, 4)
    frame.loc[:19, "q0"], frame.loc[20:39, "q1"] = -1, 99
    others = {"mood": rng.integers(-1, 2, N), "age": np.append(rng.integers(18, 90, N - 1), 99)}
    cleaned = clean(frame := frame.assign(**others))
    assert cleaned.frame.isna().sum().tolist() == [20, 20, 0, 0, 0, 0]
    assert_frame_equal(undone(frame, cleaned).frame, frame)
    assert_frame_equal(clean(frame, not_missing="all").frame, frame)


@pytest.mark.parametrize(
    "word",
    [
        *("N/A", "n.a.", "Refused", "Don’t know", "DK/NA", "Don't know (VOL.)", "9. No answer"),
        *("Prefer not to say", "I'd rather not say", "NOT_ASKED", "(missing)", "-", "Keine Angabe"),
        "-99",
        *("Item legitimate skip/NA", "Not applicable", "Unknown", "Don't know / Refused"),
    ],
)
def test_words_for_no_answer(word):
    for levels in (["No", "Yes"], AGREEMENT):
        for dtype in (object, "str", "category")[: 2 if word == "-99" else 3]:
            column = alone(pd.Series([*levels, word] * 9, dtype=dtype)).frame["x"]
            assert (set(column.cat.categories), column.isna().sum()) == (set(levels), 9)


@pytest.mark.parametrize("word", ["Not sure", "No opinion"])
def test_doubt_is_never_on_a_scale(word):
    assert alone([*AGREEMENT, word] * 9).frame["x"].cat.categories.tolist() == AGREEMENT
    cells = ["Never", "Rarely", "Often", "Always", word] * 9
    assert alone(cells, column_types="ordinal").frame["x"].isna().sum() == 9
    with pytest.raises(ValueError, match="order of its levels"):
        alone([*AGREEMENT, "Other"] * 9, column_types="ordinal")


@pytest.mark.parametrize(
    ("labels", "codes", "kept"),
    [
        ({1: "a", 2: "b", -6: "Partial interview"}, [1, 2, -6], ["a", "b"]),
        ({1: "a", 2: "b", 3: "Inapplicable"}, [1, 2, 3], ["a", "b"]),
        ({1: "a", 2: "b", 97: "Other"}, [1, 2, 97], ["a", "b", "Other"]),
        (dict(enumerate("abcdefg", 1)), [*range(1, 9)], list("abcdefg")),
        ({1: "low", 4: "high"}, [1, 2, 3, 4], ["low", "2", "3", "high"]),
        ({-1: "against", 0: "neither", 1: "for"}, [-1, 0, 1], ["against", "neither", "for"]),
    ],
)
def test_value_labels_are_evidence(labels, codes, kept):
    book = Codebook(value_labels={"x": labels})
    assert clean(pd.DataFrame({"x": codes * 20}), book).frame["x"].cat.categories.tolist() == kept


def test_stranded_zeros_stop_with_both_ways_out():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"fold": rng.normal(30, 7, N).round() * (measured := rng.random(N) < 0.7)})
    with pytest.raises(ValueError, match=f"'fold' is 0 in {N - measured.sum()} rows") as raised:
        clean(frame)
    note = note_of(pickle.loads(pickle.dumps(raised.value)))
    gaps = [clean(frame, **{x.option: x.value}).frame["fold"].isna().sum() for x in note.remedies]
    assert (note.code, note.columns, gaps) == ("ambiguous_zeros", ("fold",), [(~measured).sum(), 0])
    assert clean(frame, column_types="censored").frame.eq(frame).all(axis=None)


@pytest.mark.parametrize("slips", [[1750], [17.5], [1.75, 17500], [-175]])
def test_slips_of_the_hand(slips):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(175, 7, (N, 2)).round(1), columns=["x", "y"])
    frame.loc[5 : 4 + len(slips), "x"] = slips
    cleaned = clean(frame)
    assert np.flatnonzero(cleaned.frame.isna().any(axis=1)).tolist() == [5, 6][: len(slips)]
    assert "(row 5)" in cleaned.notes[0].text
    assert undone(frame, cleaned).frame.equals(frame)
    frame.loc[5:6, "y"] = 3000
    assert clean(frame).frame.loc[5].notna().all()


def test_a_slip_hides_no_code_and_is_seen_on_a_long_scale():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(20, 2, N).round(1), "rating": rng.integers(11, size=N)})
    frame.loc[:19, "x"], frame.loc[20, "x"], frame.loc[21, "rating"] = 99, 2010, 43
    assert clean(frame).frame.isna().sum().tolist() == [21, 1]


@pytest.mark.parametrize(
    ("name", "draw", "reason"),
    [
        ("weight", lambda rng: rng.lognormal(0, 0.5, N).round(2), "weights"),
        ("Weight", lambda rng: rng.lognormal(6, 0.8, N).round(3), "weights"),
        ("my_wt", lambda rng: (w := rng.uniform(1, 3, N)) / w.mean(), "weights"),
        ("WTMEC2YR", lambda rng: rng.lognormal(10, 1, N), "weights"),
        ("finalwgt", lambda rng: rng.integers(2000, 70000, N), "weights"),
        ("pspwght", lambda rng: rng.uniform(0.3, 4, N), "weights"),
        ("sampling.weight", lambda rng: rng.choice([1, 2, 5], N), "weights"),
        ("W_FSTUWT", lambda rng: rng.uniform(30, 400, N), "weights"),
        ("SDMVSTRA", lambda rng: rng.integers(119, 134, N), "strata"),
        ("stratum", lambda rng: rng.choice(list("abc"), N), "strata"),
        ("SDMVPSU", lambda rng: rng.integers(1, 3, N), "clusters"),
        ("cluster", lambda rng: rng.integers(1, 60, N), "clusters"),
    ],
)
def test_a_design_is_no_answer(name, draw, reason):
    frame = items(rng := np.random.default_rng(0), 0, 1).assign(**{name: draw(rng)})
    assert (cleaned := clean(frame)).set_aside == {name: reason}
    assert name in undone(frame, cleaned).frame
    assert name in clean(frame, columns=["q1", name]).frame


def test_a_weight_that_may_be_either_stops():
    with pytest.raises(ValueError, match="may hold sampling weights or an answer"):
        alone(np.random.default_rng(0).lognormal(6, 0.8, N).round(), "weight")


@pytest.mark.parametrize(("name", "n_items"), [("n", 2), ("Count", 4), ("weight", 7), ("Freq", 16)])
def test_a_table_of_patterns(name, n_items):
    rows = items(np.random.default_rng(0), 0, 1, n_items)
    patterns = rows.value_counts().reset_index(name=name).rename_axis("no").reset_index()
    cleaned = clean(patterns, columns=["q0"])
    assert (cleaned.frame["q0"] * cleaned.frequencies).sum() == rows["q0"].sum()
    assert clean(patterns, include=name).frequencies is None


def test_a_panel_is_no_table_of_patterns():
    rng, panel = np.random.default_rng(0), pd.MultiIndex.from_product([range(40), range(4)])
    frame = panel.to_frame(False, ["chick", "week"]).assign(count=rng.poisson(5, 160))
    assert clean(frame).frequencies is None


COPIES = {
    "in words": lambda t: t["q0"].map(dict(enumerate("edcba", 1))),
    "reversed": lambda t: 6 - t["q0"],
    "collapsed": lambda t: t["q0"] > 3,
    "with gaps": lambda t: t["q0"].mask(t.index % 9 == 0),
    "logarithm": lambda t: np.log(t["x"]),
    "pounds": lambda t: (2.2046 * t["x"]).round(),
    "standardised": lambda t: ((t["x"] - t["x"].mean()) / t["x"].std()).round(2),
    "bands": lambda t: pd.cut(t["x"], [0, 60, 75, 90, 999], labels=list("cadb")).astype(str),
    "total": lambda t: t.filter(like="q").sum(axis=1),
    "mean": lambda t: t[["q0", "q1", "q2"]].mean(axis=1).round(2),
    "difference": lambda t: t["x"] - t["y"],
}


def measured_table(seed, n=N):
    frame = items(rng := np.random.default_rng(seed), 1, 5, n=n)
    return frame.assign(x=rng.normal(75, 12, n).round(1), y=rng.normal(70, 12, n).round(1)), rng


@pytest.mark.parametrize("kind", COPIES)
@pytest.mark.parametrize("n", [150, 30_000])
def test_a_function_of_other_columns_goes(kind, n):
    frame = measured_table(0, n)[0]
    cleaned = clean(frame := frame.assign(copy=COPIES[kind](frame)))
    assert cleaned.set_aside == {"copy": "copy"}
    assert "copy" in undone(frame, cleaned).frame


def test_a_total_goes_though_it_comes_first_and_items_have_gaps():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 30, (N, 5))).mask(rng.random((N, 5)) < 0.05)
    frame.insert(0, "total", frame.sum(axis=1, skipna=False))
    assert clean(frame).set_aside == {"total": "copy"}


RELATIVES = {
    "nearly the same": lambda t, rng: t["q0"].where(rng.random(len(t)) < 0.97, 3),
    "measured again": lambda t, rng: (t["x"] + rng.normal(0, 0.5, len(t))).round(1),
    "a noisy total": lambda t, rng: t.filter(like="q").sum(axis=1) + rng.integers(2, size=len(t)),
    "a ratio": lambda t, rng: t["x"] / t["y"],
}


@pytest.mark.parametrize("kind", RELATIVES)
def test_a_close_relative_stays(kind):
    for seed in SEEDS:
        frame, rng = measured_table(seed)
        assert clean(frame.assign(relative=RELATIVES[kind](frame, rng))).set_aside == {}


def test_coincidences_and_true_groups_stay():
    rng = np.random.default_rng(0)
    group, rare = rng.integers(2, size=N), np.arange(N) < 4
    apart = pd.DataFrame({"group": group, "x": rng.normal(20 * group), "a": rare, "b": rare})
    short = pd.DataFrame({"a": [0, 1] * 20, "b": [1, 0] * 20, "c": rng.integers(3, size=40)})
    ladder = pd.DataFrame(rng.random((N, 1)) < [0.2, 0.4, 0.6, 0.8])
    wide = pd.DataFrame(rng.random((40, 200)) < 0.1)
    trends = pd.DataFrame(rng.random((60, 2)).cumsum(axis=0))
    for frame in (trends, apart, short, ladder, wide):
        assert list(clean(frame).frame) == list(frame)


@pytest.mark.parametrize(
    ("spread", "name", "levels"),
    [
        (lambda x: pd.get_dummies(x, prefix="pet"), "pet", ["cat", "dog", "fish"]),
        (
            lambda x: pd.get_dummies(x, "pet", ".", drop_first=True),
            "pet",
            ["dog", "fish", "(none)"],
        ),
        (lambda x: pd.get_dummies(x, "pet", "", dtype=int), "pet", ["cat", "dog", "fish"]),
        (lambda x: pd.get_dummies(x, dtype=float), "cat/dog/fish", ["cat", "dog", "fish"]),
        (
            lambda x: pd.get_dummies(x, "Q1").replace({True: "x", False: ""}),
            "Q1",
            ["cat", "dog", "fish"],
        ),
    ],
)
def test_dummies_are_one_column(spread, name, levels):
    frame = items(rng := np.random.default_rng(0), 0, 1)
    pets = pd.Series(rng.choice(["cat", "dog", "fish"], N))
    cleaned = clean(frame := pd.concat([frame, spread(pets)], axis=1))
    assert list(cleaned.frame) == ["q0", "q1", "q2", "q3", name]
    assert cleaned.frame[name].cat.categories.tolist() == levels
    assert cleaned.frame[name].astype(str).replace("(none)", "cat").tolist() == pets.tolist()
    assert_frame_equal(replay(cleaned.decisions, frame[:3])[0], cleaned.frame[:3])


def test_dummies_beside_their_question_go():
    pets = pd.DataFrame({"pet": np.random.default_rng(0).choice(["cat", "dog", "fish"], N)})
    assert list(clean(pd.concat([pd.get_dummies(pets), pets], axis=1)).frame) == ["pet"]


@pytest.mark.parametrize(("n_answers", "kept"), [(3, False), (25, False), (40, True)])
def test_a_nearly_empty_column_goes_but_a_rare_tick_stays(n_answers, kept):
    frame = items(rng := np.random.default_rng(0), 0, 1)
    frame["follow_up"] = pd.Series(rng.normal(size=n_answers))
    frame["box"] = pd.Series(["x"] * 5)
    assert list(clean(frame).frame)[4:] == ["follow_up"] * kept + ["box"]


def awkward():
    """A frame with something for most rules, and names and an index of its own."""
    frame, rng = measured_table(0)
    frame.loc[:9, "q0"], frame.loc[7, "x"] = -9, 7500
    frame[1] = pd.array(rng.choice([1, 2, None], N), "Int8")
    frame[("a", "b")] = pd.cut(rng.random(N), 3)
    frame["flag"] = pd.array(rng.choice([True, False, None], N), "boolean")
    frame["mixed"] = rng.choice(np.array([1.5, "2", " ", None, 7], object), N)
    frame["view"] = pd.Categorical(
        rng.choice(["b", "a", "Refused"], N), ["b", "a", "Refused"], True
    )
    frame["box"], frame["day"] = rng.choice(["x", ""], N), pd.date_range("2020", periods=N)
    frame["wait"] = pd.to_timedelta(rng.integers(9999, size=N), "s")
    frame["travel"] = rng.choice(["Bus", "Car", "Bus, Car", "Car, Foot", "Foot", "Bus, Foot"], N)
    return frame.set_axis(pd.Index([f"p{i}" for i in range(N)], name="who"))


def test_any_frame_is_cleaned_and_left_as_it_was():
    frame, cleaned = awkward(), clean(given := awkward())
    table = cleaned.frame
    assert table.index.equals(frame.index)
    assert cleaned.set_aside == {"day": "dates", "wait": "dates"}
    assert table[("a", "b")].equals(frame[("a", "b")])
    assert table["view"].dtype == pd.CategoricalDtype(["b", "a"], ordered=True)
    assert table["flag"].cat.categories.tolist() == [False, True]
    assert set(table["mixed"].dropna()) == {1.5, 2, 7}
    assert table[1].isna().equals(frame[1].isna())
    assert "(row 'p7')" in next(note.text for note in cleaned.notes if note.code == "slip")
    table.iloc[0, table.columns.get_loc("y")] = 0
    assert_frame_equal(given, frame)


def test_new_rows_are_read_one_by_one_as_the_table_was():
    cleaned = clean(frame := awkward())
    assert_frame_equal(replay(cleaned.decisions, frame)[0], cleaned.frame)
    for at in (0, 7, 20):
        row = replay(cleaned.decisions, frame.iloc[[at], ::-1])[0]
        assert_frame_equal(row, cleaned.frame.iloc[[at]], check_dtype=False)
    new = frame[:1].assign(q1=-9, y=-999, view="No answer")
    assert replay(cleaned.decisions, new)[0][["q1", "y", "view"]].isna().all(axis=None)
    with pytest.raises(ValueError, match=r"'c' \(row 'p0'\), which the fit never saw"):
        replay(cleaned.decisions, frame[:1].assign(view="c"))


def test_numbers_in_text():
    found = disguises.numbers_in_text(pd.Series([" 1.5", "", 2, "n/a", None], list("abcde")))
    assert found.fillna(0).to_dict() == {"a": 1.5, "b": 0, "c": 2, "d": 0, "e": 0}
    for cells in (["1", "2"], ["1", "", "many"], ["007", ""], ["", "NA"], [1.0, np.nan], [[1], ""]):
        assert disguises.numbers_in_text(pd.Series(cells)) is None


def test_ticks_in_blanks():
    for cells, mark in ((["x", "", "X", None], "x"), ([1, np.nan, 1, np.nan], "1")):
        assert disguises.ticks_in_blanks(pd.Series(cells)).tolist() == [mark, "(not ticked)"] * 2
    for cells in (["x", "x"], ["x", "y", ""], [2020, np.nan], [1] * 99 + [np.nan], ["", None]):
        assert disguises.ticks_in_blanks(pd.Series(cells)) is None


def test_serial_dates():
    days = pd.Series([45_000, 45_123.5, np.nan])
    names = ["date", "StartDate", "date_of_birth", "update", "income", 0]
    assert [disguises.are_serial_dates(days.rename(x)) for x in names] == [True] * 3 + [False] * 3
    assert not disguises.are_serial_dates(pd.Series([1, 5], name="date"))
