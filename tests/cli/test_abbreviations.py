"""Every prefix that a release accepted keeps its meaning, whatever flags are added."""

import argparse

import pytest

from ldml.cli._arguments import build_parser

READING = "--columns --exclude --sep --decimal --encoding --header-line --sheet "
FIELDS = "--table --representation --compensate --arcsinh "
FIT = READING + "--w-low --group-std --seed --json --out --labels --model --plot "
PREDICT = READING + "--labels --out "
SIZES = "--rows --columns --seeds --ablation-seeds --trials --draw"
RELEASED = [
    ("fit t", FIT),
    ("fit t", FIT + FIELDS + "--heatmap"),
    ("predict m t", PREDICT),
    ("predict m t", PREDICT + FIELDS + "--preprocessed"),
    ("demo", "--plot --seed"),
    ("reproduce", "--out --studies --methods --redo --no-figures --jobs " + SIZES),
]
LATER = "--entries --tree --probability --weights --nearest --missing --plot-on --arcsine --jobs-2"
VALUES = dict.fromkeys(["--json", "--compensate", "--preprocessed", "--redo", "--no-figures"], ())
VALUES |= {"--w-low": ["0.3"], "--studies": ["sweep"], "--methods": ["ldml"]}


def parser_with_later_flags(command):
    parser = build_parser(command)
    (commands,) = [x for x in parser._actions if isinstance(x, argparse._SubParsersAction)]
    for flag in set(LATER.split()) - set(commands.choices[command]._option_string_actions):
        commands.choices[command].add_argument(flag)
    return parser


@pytest.mark.parametrize(("command", "flags"), RELEASED)
def test_each_prefix_that_was_unique_still_means_its_flag(command, flags):
    start, flags = command.split(), flags.split()
    parser, tried = parser_with_later_flags(start[0]), 0
    for flag in flags:
        values = VALUES.get(flag, ["777"])
        expected = parser.parse_args([*start, flag, *values])
        assert expected != parser.parse_args(start)
        for prefix in (flag[:end] for end in range(3, len(flag))):
            if sum(other.startswith(prefix) for other in [*flags, "--help"]) == 1:
                assert parser.parse_args([*start, prefix, *values]) == expected
                assert parser.parse_args([*start, "=".join([prefix, *values])]) == expected
                tried += 1
    assert tried >= len(flags)


def test_a_later_flag_has_the_prefixes_that_are_left():
    args = parser_with_later_flags("fit").parse_args(["fit", "t", "--we", "3", "--plot-", "u"])
    assert (args.weights, args.plot_on, args.plot, args.w_low) == ("3", "u", None, 0.02)


def test_an_ambiguous_prefix_is_refused(run):
    assert "ambiguous" in run("fit t --s 1", 2)[1]
