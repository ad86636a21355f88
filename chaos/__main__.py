"""``make chaos``: simulated seeds, planted faults and real faults, with the counts last."""

import argparse
import logging
import os
import signal
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

from chaos.plants import PLANTS, seed_that_catches
from chaos.real.rounds import Tally, play_round, servers
from chaos.simulated.seeds import play_seeds, stage

_SEEDS_AT_ONCE, _FAULTS_A_ROUND = 250, 40


def main():
    parser = argparse.ArgumentParser(prog="python -m chaos", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000, help="how many to simulate")
    parser.add_argument("--faults", type=int, default=40, help="how many real ones")
    parser.add_argument("--first", type=int, default=0, help="the first seed of both")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes that simulate")
    parser.add_argument("--no-plants", action="store_true", help="plant no faults")
    parser.add_argument("--replay", type=int, metavar="SEED", help="only trace one simulated seed")
    given = parser.parse_args()
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # So that what has been started, frozen or mounted is put in order.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if given.replay is not None:
        return replay(given.replay)
    parts = [simulate(given.first, given.seeds, given.jobs)] if given.seeds else []
    parts += [] if given.no_plants else [plant()]
    parts += [strike(given.first, given.faults)] if given.faults else []
    print("", *(line for _, line in parts), sep="\n")
    return 0 if all(has_passed for has_passed, _ in parts) else 1


def replay(seed):
    logging.basicConfig(
        level=logging.INFO, stream=sys.stdout, format="           %(name)s: %(message)s"
    )
    with stage() as play:
        played = play(seed, print)
    if played.violation:
        traceback.print_exception(played.violation)
    print(f"Seed {seed} {'FAILS' if played.violation else 'passes'}; digest {played.digest[:16]}.")
    return 1 if played.violation else 0


def simulate(first, number, jobs):
    seeds, counts, failed = range(first, first + number), Counter(), []
    shares = [seeds[at : at + _SEEDS_AT_ONCE] for at in range(0, number, _SEEDS_AT_ONCE)]
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for share, (own, violations) in zip(shares, pool.map(play_seeds, shares), strict=True):
            counts += own
            failed += violations
            print(f"Seeds {share[0]} to {share[-1]}: {len(violations)} fail.", flush=True)
            for seed, text in violations:
                print(f"  python -m chaos --replay {seed}  # {text[:300]}", flush=True)
    requests, trades, *_ = (counts.pop(n, 0) for n in ("requests", "trades", "end", "exit"))
    _print_counts(counts)
    return not failed, (
        f"Simulated seeds: {number - len(failed):,} passed, {len(failed):,} failed "
        f"({counts.total():,} faults, {requests:,} requests, {trades:,} trades)"
    )


def plant():
    with stage() as play:
        found = {name: seed_that_catches(name, play) for name in PLANTS}
    for name, played in found.items():
        verdict = f"seed {played.seed}, {played.violation}"[:110] if played else "NOT CAUGHT"
        print(f"  {name:28}{verdict}")
    caught = sum(map(bool, found.values()))
    return caught == len(found), f"Planted faults: {caught} caught, {len(found) - caught} missed"


def strike(first, number):
    tally, passed = Tally(), 0
    with servers() as started:
        for n, at in enumerate(range(0, number, _FAULTS_A_ROUND)):
            share = min(_FAULTS_A_ROUND, number - at)
            try:
                play_round(started, first + n, share, tally, lambda line: print(line, flush=True))
                passed += share
            except Exception:
                traceback.print_exc()
    _print_counts(tally.faults)
    if not started[2]:
        print("No disk was filled: that needs the right to mount one.")
    for name, seconds in sorted(tally.failovers.items()):
        figures = f"median {median(seconds):.2f} s, longest {max(seconds):.2f} s of {len(seconds)}"
        print(f"From '{name}' to an acknowledged order: {figures}")
    return passed == number, (
        f"Real faults: {passed:,} passed, {number - passed:,} in rounds that failed "
        f"({tally.requests:,} requests, {tally.trades:,} trades)"
    )


def _print_counts(counts):
    for name, number in sorted(counts.items()):
        print(f"  {number:9,}  {name}")


if __name__ == "__main__":
    sys.exit(main())
