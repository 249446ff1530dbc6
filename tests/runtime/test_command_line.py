import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.errors import ParameterError
from pepnodes_topp.runtime.command_line import parse_command_line
from pepnodes_topp.runtime.options import ACTIONS, options_of, spell
from toy_node import NODE

OPTIONS = (*options_of(NODE), *ACTIONS)
WORDS = st.text(min_size=1).filter(lambda word: not re.match("--?[A-Za-z]", word))
SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "in": WORDS,
        "tables": st.lists(WORDS).map(tuple),
        "threads": st.integers(0, 999),
        "algorithm:shift": st.floats(allow_nan=False, allow_infinity=False),
        "algorithm:names": st.lists(WORDS).map(tuple),
        "algorithm:strict": st.just(True),
        "algorithm:merge": st.booleans(),
    },
)


def parse(line):
    return parse_command_line(line.split(), OPTIONS)


@given(SETTINGS, st.randoms())
def test_settings_survive_being_spelled_in_any_order(settings, chance):
    groups = [[f"-{key}", *(() if "strict" in key else spell(value))] for key, value in settings.items()]
    chance.shuffle(groups)
    assert parse_command_line([word for group in groups for word in group], OPTIONS) == settings


@given(st.lists(st.sampled_from([f"-{option.key}" for option in OPTIONS]) | st.text(), max_size=6))
def test_any_words_give_legal_values_or_a_parameter_error(words):
    with contextlib.suppress(ParameterError):
        values = parse_command_line(words, OPTIONS)
        assert all(
            one.declaration.check(values[one.key]) == values[one.key] for one in OPTIONS if one.key in values
        )


def test_negative_numbers_are_values_and_a_bare_list_is_empty():
    assert parse("-algorithm:shift -1.0E-5 -algorithm:names") == {
        "algorithm:shift": -1e-5,
        "algorithm:names": (),
    }


def test_the_first_of_a_repeated_option_counts(caplog):
    assert parse("-threads 2 -threads 3") == {"threads": 2}
    assert "more than once" in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-in=x", "Did you mean '-in x'"),
        ("--in x", "Did you mean '-in'"),
        ("-help", "Did you mean '--help'"),
        ("-thread 2", "Did you mean '-threads'"),
        ("-max_charge 2", "Did you mean '-algorithm:max_charge'"),
        ("-algorithm:max-charg 2", "Did you mean '-algorithm:max_charge'"),
        ("--colour", "--helphelp lists"),
        ("run.mzML", "follows no option"),
        ("-force true", "takes no value"),
        ("-algorithm:merge", "needs a value"),
        ("-algorithm:merge yes", "true or false"),
        ("-in my run.mzML", "Quote"),
        ("-threads 1_0", "whole number"),
        ("-threads 1.5", "whole number"),
        ("-algorithm:shift 0,5", "a number"),
        ("-algorithm:shift nan", "a number"),
        ("-algorithm:shift 1e999", "finite"),
        ("-algorithm:max_charge 16", "'algorithm:max_charge' must be at most 15"),
        ("-algorithm:unit mmu", "one of Da, ppm"),
    ],
)
def test_mistakes_are_explained(line, message):
    with pytest.raises(ParameterError, match=message):
        parse(line)
