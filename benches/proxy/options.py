"""The command line."""

import argparse
import shlex
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

from .cases import CASES, GROWTH, Case
from .contenders import CONTENDERS
from .memory import SCENES, Scene
from .speed import Plan

WORK: dict[str, Case | Scene] = {**CASES, **SCENES}
GROUPS = {
    "listings": ["parts-3", "parts-999", "reverse-3", "reverse-999"],
    "rows": ["parts-3", "parts-999", "keys-1000", "reverse-keys"],
    "transfers": ["get-64", "put-64"],
    "tls": ["tls-parts-3", "tls-get-small", "tls-get-64"],
    "memory": list(SCENES),
    "growth": [case for growth in GROWTH for case in (growth.small, growth.large)],
}


@dataclass(frozen=True)
class Options:
    # Each with only the chosen contenders.
    work: dict[str, Case | Scene]
    plan: Plan


def parse() -> Options:
    parser = _parser()
    args = parser.parse_args()
    contenders = args.contenders.split(",")
    if unknown := set(contenders) - set(CONTENDERS):
        parser.error(f"no contender is called {', '.join(sorted(unknown))}; choose from {', '.join(CONTENDERS)}")
    work = {}
    for pattern in args.work or ["*"]:
        names = GROUPS.get(pattern) or [name for name in WORK if fnmatch(name, pattern)]
        if not names:
            parser.error(f"no work is called {pattern}; --help lists the names")
        for name in names:
            if entered := tuple(each for each in WORK[name].contenders if each in contenders):
                work[name] = replace(WORK[name], contenders=entered)
    if not work:
        parser.error("none of these contenders does this work; --help lists who does what")
    if args.perf and [(isinstance(each, Case), len(each.contenders)) for each in work.values()] != [(True, 1)]:
        parser.error("--perf takes one work under load and one contender, as in: parts-3 -c partway --perf FILE")
    return Options(work, Plan(args.rounds, args.seconds, args.perf, shlex.split(args.perf_options)))


def _parser() -> argparse.ArgumentParser:
    work = [f"  {name:20}{each.title} ({', '.join(each.contenders)})" for name, each in WORK.items()]
    groups = [f"  {name:20}{' '.join(members)}" for name, members in GROUPS.items()]
    parser = argparse.ArgumentParser(
        prog="benches/run",
        description="Measures Partway against other proxies. Progress goes to stderr, and Markdown to stdout.\n"
        "A wrong reply fails the run; a missed target is reported. PARTWAY_BIN and BARE_RELAY_BIN skip the builds.",
        epilog="\n".join(["work:", *work, "", "groups:", *groups]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("work", nargs="*", help="names, groups or patterns such as 'reverse-*' (default: all)")
    add("-c", "--contenders", default=",".join(CONTENDERS), metavar="A,B", help="default: %(default)s")
    add("-r", "--rounds", type=_positive, default=3, metavar="N", help="default: %(default)s")
    add("-s", "--seconds", type=_positive, default=2, metavar="N", help="of each round (default: %(default)s)")
    add("--perf", type=Path, metavar="FILE", help="run `perf record` on the proxy during the rounds")
    add("--perf-options", default="", metavar="TEXT", help="more for `perf record`, as in --perf-options=-g")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)
