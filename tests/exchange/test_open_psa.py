"""Reading fault trees. Expected values are closed forms, truth tables, or SCRAM's."""

import math
import operator
import random
import re
from functools import reduce
from itertools import product
from xml.etree import ElementTree

import pytest
from exchange.trees import enumerated, group, number, of, quietly, scram, tree
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import needs

import eventrel
from eventrel import InputError, InputWarning
from eventrel.model.diagram import OUT, fed_nodes

TIME = "<system-mission-time/>"
ABC = {"a": 0.1, "b": 0.2, "c": 0.3}
PAIR = tree({"top": of("and", "a b")}, {"a": 0.1, "b": 0.2})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("trees") / "tree.xml"


@pytest.fixture(scope="module")
def read(path):
    def load(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return eventrel.load(path)

    return load


def data(*definitions):
    return f"<model-data>{''.join(definitions)}</model-data>"


def parameter(name, body, unit=None):
    unit = f' unit="{unit}"' if unit else ""
    return f'<define-parameter name="{name}"{unit}>{body}</define-parameter>'


def house(name, value):
    return f'<define-house-event name="{name}"><constant value="{value}"/></define-house-event>'


def single(expression, *parameters):
    return tree({"top": '<basic-event name="a"/>'}, {"a": expression}, data(*parameters))


def histogram(start, *bins):
    return (
        f"<histogram>{number(start)}{''.join(f'<bin>{number(*b)}</bin>' for b in bins)}</histogram>"
    )


@st.composite
def gate_lists(draw):
    """(least, arguments) for each gate, over five events, two house events and earlier gates."""
    names, gates = [*"abcde", "yes", "no"], []
    for index in range(draw(st.integers(1, 6))):
        arguments = draw(st.lists(st.sampled_from(names), min_size=1, max_size=4, unique=True))
        arguments = list(dict.fromkeys([*arguments, *names[7:][-1:]]))
        gates.append((draw(st.integers(1, len(arguments))), arguments))
        names.append(f"g{index}")
    return gates


@settings(max_examples=60)
@given(gate_lists())
def test_the_diagram_has_the_truth_table_of_the_tree(read, gates):
    def formula(least, arguments):
        kind = "or" if least == 1 else "and" if least == len(arguments) else "atleast"
        return of(kind, " ".join(arguments), min=least)

    truth = {}
    for state in product((False, True), repeat=5):
        on = dict(zip("abcde", state, strict=True), yes=True, no=False)
        for index, (least, arguments) in enumerate(gates):
            top = on[f"g{index}"] = sum(on[name] for name in arguments) >= least
        truth[frozenset(name for name in "abcde" if on[name])] = top
    formulas = {f"g{index}": formula(*gate) for index, gate in enumerate(gates)}
    text = tree(formulas, dict.fromkeys("abcde", 0.5), data(house("yes", 1), house("no", "false")))
    if len(set(truth.values())) == 1:
        with pytest.raises(InputError, match="house events"):
            read(text)
    else:
        graph = quietly(read, text).graph
        assert {failed: OUT not in fed_nodes(graph, failed) for failed in truth} == truth


CONNECTIVES = {
    "and": all,
    "or": any,
    "not": lambda xs: not xs[0],
    "nand": lambda xs: not all(xs),
    "nor": lambda xs: not any(xs),
    "xor": lambda xs: sum(xs) % 2 == 1,
    "iff": lambda xs: reduce(operator.eq, xs),
    "imply": lambda xs: xs[-1] or not all(xs[:-1]),
    "atleast": lambda xs: sum(xs) >= 2,
    "cardinality": lambda xs: sum(xs) == 2,
}
HOUSES = data(house("yes", 1), house("no", 0))


def assert_truth_table(model, gates):
    for state in product((False, True), repeat=3):
        on = dict(zip("abc", state, strict=True), yes=True, no=False)
        for name, (kind, arguments) in reversed(gates.items()):
            on[name] = CONNECTIVES[kind]([on[argument] for argument in arguments.split()])
        failed = frozenset(name for name in "abc" if on[name])
        assert (OUT not in fed_nodes(model.graph, failed)) == on["top"], gates


def logic(gates):
    formulas = {
        name: of(kind, arguments, min=2, max=2) for name, (kind, arguments) in gates.items()
    }
    choice = '<attributes><attribute name="top" value="top"/></attributes>'
    return tree(formulas, ABC, HOUSES + choice)


@pytest.mark.parametrize(
    "gates",
    [
        {"top": ("and", "a g"), "g": ("not", "h"), "h": ("and", "no b")},
        {"top": ("or", "a g"), "g": ("nor", "yes b")},
        {"top": ("and", "a g"), "g": ("nand", "no b")},
        {"top": ("xor", "a no")},
        {"top": ("xor", "yes g"), "g": ("nand", "a b")},
        {"top": ("iff", "no a no")},
        {"top": ("imply", "yes a")},
        {"top": ("imply", "g b"), "g": ("not", "a")},
        {"top": ("cardinality", "a b no")},
        {"top": ("not", "g"), "g": ("not", "a")},
        {"top": ("nand", "g h"), "g": ("nand", "a b"), "h": ("nor", "a c")},
        {"top": ("not", "v"), "v": ("atleast", "g h i"), "g": ("not", "a"), "h": ("not", "a")}
        | {"i": ("not", "b")},
    ],
)
def test_constants_and_second_negations_make_a_tree_coherent(read, gates):
    assert_truth_table(quietly(read, logic(gates)), gates)


def test_no_mix_of_connectives_is_misread(read):
    draw, accepted = random.Random(1), 0
    for _ in range(400):
        names, gates = [*"abc", "yes", "no"], {}
        for name in ("i", "h", "g", "top"):
            kind = draw.choice([*CONNECTIVES, "not", "nand", "nor"])
            arguments = draw.sample(names, 1 if kind == "not" else draw.randint(2, 3))
            gates = {name: (kind, " ".join(arguments))} | gates
            names.append(name)
        try:
            model = quietly(read, logic(gates))
        except InputError as error:
            assert re.search("cannot express|house events|twice", str(error))
        else:
            assert_truth_table(model, gates)
            accepted += 1
    assert accepted > 40


def test_a_junction_that_stands_for_a_gates_opposite_says_so(read):
    model = quietly(read, logic({"top": ("not", "safe"), "safe": ("nor", "a b")}))
    assert set(model.graph) == {"in", "a", "b", "not safe", "top", OUT}


def test_certain_events_are_constants_only_where_a_negation_needs_it(read):
    events = {"a": 0.1, "b": 0.2, "off": 0, "on": 1}
    gates = {"top": of("and", "a on g"), "g": of("or", "b h"), "h": of("not", "off")}
    with pytest.warns(InputWarning) as caught:
        assert enumerated(read(tree(gates, events))) == pytest.approx(0.1)
    assert str(caught[-1].message).endswith("probability is 0 or 1: on and off")
    assert len(read(tree(gates | {"h": of("or", "off")}, events)).components) == 4


EXPRESSIONS = [
    (f"<exponential>{number(1e-4)}{TIME}</exponential>", lambda t: -math.expm1(-1e-4 * t)),
    (f"<exponential>{number(1e-4, 24)}</exponential>", lambda t: -math.expm1(-24e-4)),
    (f"<exponential>{number(0)}{TIME}</exponential>", lambda t: 0),
    (
        f"<exponential>{number(1e-4)}<div>{TIME}{number(4)}</div></exponential>",
        lambda t: -math.expm1(-1e-4 * t / 4),
    ),
    (f"<Weibull>{number(9e3, 2, 0)}{TIME}</Weibull>", lambda t: -math.expm1(-((t / 9e3) ** 2))),
    (
        f"<Weibull>{number(9e3, 2, 700)}{TIME}</Weibull>",
        lambda t: -math.expm1(-((max(t - 700, 0) / 9e3) ** 2)),
    ),
    (f"<GLM>{number(0.1, 1e-4, 0)}{TIME}</GLM>", lambda t: 1 - 0.9 * math.exp(-1e-4 * t)),
    (f"<mul>{number(1e-6)}{TIME}</mul>", lambda t: 1e-6 * t),
    (
        f"<sub>{number(1)}<exp><neg><mul>{number(1e-4)}{TIME}</mul></neg></exp></sub>",
        lambda t: -math.expm1(-1e-4 * t),
    ),
    (f"<ite><lt>{number(1, 2)}</lt>{number(0.1, 0.2)}</ite>", lambda t: 0.1),
    (
        f"<switch><case><eq>{number(1, 2)}</eq>{number(0.1)}</case>{number(0.3)}</switch>",
        lambda t: 0.3,
    ),
    (f"<lognormal-deviate>{number(1e-3, 3, 0.95)}</lognormal-deviate>", lambda t: 1e-3),
    (f"<lognormal-deviate>{number(-7, 0.5)}</lognormal-deviate>", lambda t: math.exp(-6.875)),
    (f"<beta-deviate>{number(1, 99)}</beta-deviate>", lambda t: 0.01),
    (f"<gamma-deviate>{number(2, 0.001)}</gamma-deviate>", lambda t: 0.002),
    (histogram(0, (0.1, 3), (0.3, 1)), lambda t: 0.0875),
]


@pytest.mark.parametrize(("expression", "expected"), EXPRESSIONS)
def test_an_expression_holds_at_any_mission(read, expression, expected):
    model = quietly(read, single(expression))
    assert model.mission == 8760
    for time in (500, 8760, 30_000):
        assert enumerated(model, time) == pytest.approx(expected(time), rel=1e-12)


@needs("scram")
@pytest.mark.parametrize("expression", [expression for expression, _ in EXPRESSIONS])
def test_an_expression_means_what_it_does_to_scram(read, path, expression):
    model = quietly(read, single(expression))
    assert enumerated(model) == pytest.approx(scram(path), rel=1e-5)


def test_a_histogram_is_given_with_both_its_means(read):
    # SCRAM: (0.05 · 0.3 + 0.2 · 0.1) / 0.4. The specification: (0.1 · 0.3 + 0.2 · 0.1) / 0.3.
    with pytest.warns(InputWarning) as caught:
        read(single(RATE, parameter("rate", histogram(0, (0.1, 0.3), (0.3, 0.1)))))
    assert "mean is 0.0875, not 0.166667, in parameter 'rate'" in str(caught[-1].message)
    with pytest.warns(InputWarning) as caught:
        read(single(histogram(0, (0.2, 0.1))))  # Both readings give 0.1.
    assert [warning.message.args[0].kind for warning in caught] == ["uncertainty"]


@needs("scram")
@pytest.mark.parametrize("distribution", [number(0.2), EXPRESSIONS[0][0], EXPRESSIONS[4][0]])
@pytest.mark.parametrize("beta", [0, 0.15, 1])
def test_a_beta_factor_group_gives_scrams_probability(read, path, distribution, beta):
    more = group(distribution, beta, "a b c spare")
    model = quietly(read, tree({"top": of("atleast", "a b c d", min=2)}, {"d": 0.1}, more))
    assert [rule.fails for rule in model.dependence] == ([("a", "b", "c")] if beta else [])
    assert enumerated(model) == pytest.approx(scram(path), rel=1e-5)
    assert enumerated(model, 900) == pytest.approx(scram(path, "--mission-time", "900"), rel=1e-5)


def test_a_beta_factor_group_splits_the_probability(read):
    with pytest.warns(InputWarning) as caught:
        model = read(tree({"top": of("and", "a b")}, more=group(EXPRESSIONS[0][0], 0.1)))
    assert "MTTF has no meaning" in str(caught[-1].message)
    q = -math.expm1(-0.876)
    assert enumerated(model) == pytest.approx(1 - (1 - 0.1 * q) * (1 - (0.9 * q) ** 2))


@pytest.mark.parametrize(("value", "unit"), [(1e5, "fit"), (0.876, "years-1")])
def test_declared_units_count(read, value, unit):
    law = f'<exponential><parameter name="rate"/>{TIME}</exponential>'
    with pytest.warns(InputWarning, match="SCRAM does not"):
        model = read(single(law, parameter("rate", number(value), unit)))
    assert model.components["a"].life.rate == pytest.approx(1e-4)


def test_repeats_renames_and_nested_formulas(read):
    gates = {
        "top": '<atleast min="2"><gate name="x"/><gate name="y"/>'
        f"{of('and', 'b b c')}<not><house-event name='on'/></not></atleast>",
        "x": '<event name="a" type="basic-event"/>',
        "y": of("or", "a a"),
    }
    # x and y are both a, so a alone carries the vote and nothing else can.
    assert enumerated(read(tree(gates, ABC, data(house("on", "true"))))) == pytest.approx(0.1)


def test_private_names_stay_apart(read):
    def train(name, p):
        return (
            f'<define-component name="{name}" role="private"><define-gate name="lost">'
            f'<basic-event name="pump"/></define-gate><define-basic-event name="pump">{number(p)}'
            "</define-basic-event></define-component>"
        )

    text = tree({"top": of("and", "A.lost T.B.lost pump")}, {"pump": 0.5})
    text = text.replace("</define-fault", train("A", 0.1) + train("B", 0.2) + "</define-fault")
    model = read(text)
    assert set(model.components) == {"T.A.pump", "T.B.pump", "pump"}
    assert enumerated(model) == pytest.approx(0.01)
    with pytest.raises(InputError, match=r"private, so write 'T\.A\.lost'"):
        read(text.replace("A.lost", "lost"))


def test_names_that_a_model_cannot_use_are_changed(read):
    events = {"in": 0.1, "in_2": 0.2, "Q1..Q3": 0.3, "top": 0.4}
    arguments = "".join(f'<basic-event name="{name}"/>' for name in events)
    with pytest.warns(InputWarning, match="'Q1..Q3' to 'Q1__Q3'"):
        model = read(tree({"top": f"<and>{arguments}</and>"}, events))
    assert list(model.components) == ["in_3", "in_2", "Q1__Q3", "top"]
    assert enumerated(model) == pytest.approx(0.0024)


def test_a_deep_and_shared_tree_stays_its_own_size(read):
    gates = {f"g{i}": of("and", f"g{i + 1} g{i + 2}") for i in range(3000)}
    chain = [parameter(f"p{i}", f'<parameter name="p{i + 1}"/>') for i in range(3000)]
    gates |= {"g3000": of("or", "a b"), "g3001": of("or", "a")}
    events = {"a": '<parameter name="p0"/>', "b": 0.2}
    model = read(tree(gates, events, data(*chain, parameter("p3000", number(0.1)))))
    assert len(model.graph) == 3002 + 4
    assert enumerated(model) == pytest.approx(0.1)


def test_files_join_and_one_may_choose_the_top(tmp_path):
    gates, events, choice = (tmp_path / f"{name}.xml" for name in ("gates", "events", "choice"))
    gates.write_text(tree({"one": of("and", "a b"), "two": of("or", "a c")}))
    events.write_text(tree({}, ABC))
    with pytest.raises(InputError, match="2 top gates, 'one' and 'two'"):
        eventrel.load(gates, events)
    choice.write_text(
        '<opsa-mef><attributes><attribute name="top" value="two"/></attributes></opsa-mef>'
    )
    with pytest.warns(InputWarning, match="does not depend on them: b"):
        assert enumerated(eventrel.load(events, gates, choice)) == pytest.approx(0.37)


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("UTF-8", "utf-8-sig", "泵"),
        ("UTF-16", "utf-16", "泵"),
        ("UTF-8", "utf-16", "泵"),
        ("Shift_JIS", "shift_jis", "ポンプ"),
        ("ISO-8859-2", "iso-8859-2", "Łódź"),
    ],
)
def test_encodings_and_namespaces(read, declared, encoding, name):
    text = PAIR.replace('"a"', f'"{name}"').replace("<opsa-mef>", '<opsa-mef xmlns="urn:mef">')
    model = read(f'\n<?xml version="1.0" encoding="{declared}"?>\n{text}'.encode(encoding))
    assert list(model.components) == [name, "b"]


RATE = '<parameter name="rate"/>'
LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
REFUSED = {
    r"tree.xml, line 3: gate 'g': .* NOT gate": tree(
        {"top": of("or", "g b"), "g": of("not", "a")}, ABC
    ),
    "gate 'top': .* XOR gate": tree({"top": f"<or>{of('xor', 'a b')}{of('or', 'c')}</or>"}, ABC),
    "gate 'top': .*lists an event twice": tree({"top": of("atleast", "a a b", min=2)}, ABC),
    "at least 4 of 3": tree({"top": of("atleast", "a b c", min=4)}, ABC),
    "loop, g → h → g": tree({"g": of("or", "h a"), "h": of("or", "g b")}, ABC),
    "no event is named 'pumpp'.*'pump'": tree({"top": of("or", "pumpp")}, {"pump": 0.1}),
    "defined twice": PAIR.replace('event name="b">', 'event name="a">'),
    "basic event 'a': give one probability": single(""),
    "between 0 and 1, not 1.5": single(1.5),
    "finite": single(number("NaN")),
    "no finite result": single(f"<div>{number(1, 0)}</div>"),
    "cannot be negative": single(f"<exponential>{number(-1)}{TIME}</exponential>"),
    "cannot take 1 values": single(f"<exponential>{number(1)}</exponential>"),
    "repair is not read": single(f"<GLM>{number(0, 1e-4, 0.1)}{TIME}</GLM>"),
    "not as a lifetime distribution does": single(f"<sin>{TIME}</sin>"),
    "loop, rate → rate": single(RATE, parameter("rate", RATE)),
    "unclear whether": single(
        f"<mul>{RATE}{number(1e-9)}</mul>", parameter("rate", number(5), "fit")
    ),
    "another has no 'unit'": single(
        f"<exponential>{RATE}{number(1)}</exponential>", parameter("rate", number(5), "years-1")
    ),
    "out of place": single(
        f"<exponential>{RATE}{TIME}</exponential>", parameter("rate", number(5), "hours")
    ),
    "line 2: gate 'top': .* NAND gate": tree({"top": of("nand", "a b")}, ABC),
    "bounds must rise": single(histogram(0.2, (0.1, 1))),
    "bins of two values": single(histogram(0, (0.1, 1, 0.2), (1,))),
    "not 135; a histogram is read as SCRAM.* 135, not 0.001": single(histogram(100, (170, 1e-3))),
    "define-substitution": PAIR.replace("</opsa", "<define-substitution/></opsa"),
    "entities": f'<!DOCTYPE opsa-mef [<!ENTITY e0 "x">{LAUGHS}]><opsa-mef>&e9;</opsa-mef>',
    "never expanded": '<!DOCTYPE opsa-mef [<!ENTITY e SYSTEM "x.txt">]><opsa-mef>&e;</opsa-mef>',
    "nests past": tree({"top": "<or>" * 600 + "</or>" * 600}),
    "not valid XML": PAIR[:-20],
    "not an Open-PSA file": "<graphml/>",
    "encoding that it declares": '<?xml version="1.0" encoding="nonesuch"?>' + PAIR,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_place_and_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


SAMPLE = tree(
    {"top": of("atleast", "a b g h", min=2), "g": of("or", "c d")},
    {"c": EXPRESSIONS[5][0], "d": RATE},
    group(EXPRESSIONS[0][0], {2: 0.1, 3: 0.2}, "a b e", "MGL")
    + data(house("h", "false"), parameter("rate", EXPRESSIONS[10][0])),
)
WORDS = ["", "a", "g", "top", "-1", "0", "1e308", "1e-320", "in", "..", "rate", "true", "\u200b"]


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_tree_is_read_or_refused(read, draws):
    root = ElementTree.fromstring(SAMPLE)
    elements = list(root.iter())
    for _ in range(draws.draw(st.integers(1, 3))):
        element, other = (draws.draw(st.sampled_from(elements)) for _ in range(2))
        match draws.draw(st.integers(0, 2)):
            case 0:
                element.tag = other.tag
            case 1:
                element[:] = element[1:]
            case 2:
                element.attrib = dict.fromkeys(element.attrib, draws.draw(st.sampled_from(WORDS)))
    try:
        model = quietly(read, ElementTree.tostring(root))
    except InputError as error:
        assert "tree.xml" in str(error)
    else:
        assert 0 <= enumerated(model) <= 1 + 1e-12
