from __future__ import annotations

import argparse
from pathlib import Path

from tinyturbo_cli import options
from tinyturbo_learn.presets import WEIGHT_PRESETS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default="out", metavar="DIR", help="(default: out)")
    options.add_core(parser, "standard")
    options.add_code(parser, 40)
    shared = [name for name, recipe in WEIGHT_PRESETS.items() if recipe.model == "tinyturbo"]
    start = parser.add_mutually_exclusive_group().add_argument
    start("--preset", choices=shared, default="quick", help="how to train (default: quick)")
    start("--weights", help="start from these weights instead of training")
    add("--steps", type=options.at_least(1), help="training steps (default: the preset's)")
    add("--snr", type=float, nargs="+", metavar="DB", help="as 1/sigma^2 (default: the waterfall)")
    add("--blocks", type=options.at_least(1), help="the most at each snr (default: 4 Mbit)")
    options.add_seed(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tinyturbo_cli.flow import Flow

    flow = Flow(args.output, options.code_from(args), args.core, args.seed, args.snr, args.blocks)
    summary, text = flow.run(args.weights, args.preset, args.steps)
    options.report(args, summary, text)
    return 0 if summary["passed"] else 1
