"""Whole traces under max-min on fat trees: alone, with policies, and with SimGrid as the peer."""

import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import fastfair as ff

from .common import QUICK, output_of
from .workloads.fat_tree import FatTree

CAPACITY, MEAN_SIZE = 1e9, 1e8  # bytes/s and bytes


def poisson_trace(tree, count, load):
    """Random hosts and log-normal sizes, which use this share of the hosts' links."""
    rng = np.random.default_rng(0)
    source = rng.integers(tree.hosts, size=count)
    return {
        "source": source,
        "target": (source + rng.integers(1, tree.hosts, count)) % tree.hosts,
        "start": rng.exponential(MEAN_SIZE / (load * CAPACITY * tree.hosts), count).cumsum(),
        "size": np.ceil(MEAN_SIZE * rng.lognormal(-0.5, 1, count)),
    }


def run_simgrid(tree, trace, folder):
    """Completion times, and the seconds of `Engine::run` in a C++ program with no other work."""
    program, source = Path(folder, "peer"), Path(__file__).with_name("simgrid_peer.cpp")
    subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, "-lsimgrid"], check=True)
    table, hops = tree.link_table([paths[0] for paths in trace["paths"]])
    lines = [f"{tree.hosts} {len(tree.capacity)} {CAPACITY} {len(hops)}"]
    for k, row in enumerate(table.tolist()):
        numbers = [trace[name][k].item() for name in ("source", "target", "start", "size")]
        lines.append(" ".join(map(repr, [*numbers, hops[k].item(), *row[: hops[k]]])))
    done = subprocess.run(
        program, input="\n".join(lines), stdout=subprocess.PIPE, text=True, check=True
    )
    seconds, *finish = map(float, done.stdout.split())
    return np.array(finish), seconds


class AgainstSimGrid:
    """Our time includes checking the input. SimGrid's leaves out building its platform."""

    params = ("8 ports, load 0.3", "8 ports, load 0.8", "16 ports, load 0.5")
    param_names = ("case",)
    timeout = 900

    def setup(self, case):
        if not Path("/usr/include/simgrid/s4u.hpp").exists():
            raise NotImplementedError("needs g++ and Debian's libsimgrid-dev")
        if QUICK and case != self.params[0]:
            raise NotImplementedError("the quick form runs one case")

    def track_speedup(self, case):
        """It fails unless the completion times agree."""
        ports, load = case.split(" ports, load ")
        tree = FatTree(4 if QUICK else int(ports), CAPACITY)
        trace = poisson_trace(tree, 100 if QUICK else 10_000, float(load))
        # SimGrid has one route for each pair of hosts.
        ends = zip(trace["source"].tolist(), trace["target"].tolist(), strict=True)
        trace["paths"] = [[tree.route(s, t, hash((s, t)) % tree.half**2)] for s, t in ends]
        ff.simulate(tree.graph, **{name: values[:9] for name, values in trace.items()})
        began = time.process_time()
        run = ff.simulate(tree.graph, **trace)
        ours = time.process_time() - began
        with tempfile.TemporaryDirectory() as folder:
            finish, theirs = run_simgrid(tree, trace, folder)
        if (apart := np.abs(finish - run.finish) / run.duration).max() > 1e-4:
            raise RuntimeError(f"completion times differ by up to {apart.max():.2g}")
        print(f"{case}: {ours:.3g} s against {theirs:.3g} s, apart by {apart.max():.2g}")
        return theirs / ours


def seconds_of(tree, trace, **options):
    """The CPU time of a trace, with the kernels loaded."""
    ff.simulate(tree.graph, [0], [1], 0, 1, "shortest")
    began = time.process_time()
    ff.simulate(tree.graph, **trace, **{"paths": "shortest"} | options)
    return time.process_time() - began


class Traces:
    """Heavy load, spraying on a large tree, and an all-to-all that starts at one instant."""

    timeout = 900

    def track_200_000_at_load_08(self):
        tree = FatTree(4 if QUICK else 8, CAPACITY)
        return seconds_of(tree, poisson_trace(tree, 100 if QUICK else 200_000, 0.8))

    def track_10_000_sprayed_on_32_ports(self):
        tree = FatTree(4 if QUICK else 32, CAPACITY)
        return seconds_of(tree, poisson_trace(tree, 100 if QUICK else 10_000, 0.5), paths="spray")

    def track_sprayed_all_to_all(self):
        tree = FatTree(4 if QUICK else 8, CAPACITY)
        source, target = np.nonzero(1 - np.eye(tree.hosts))
        trace = {"source": source, "target": target, "start": 0, "size": MEAN_SIZE}
        return seconds_of(tree, trace, paths="spray")

    for each in (
        track_200_000_at_load_08,
        track_10_000_sprayed_on_32_ports,
        track_sprayed_all_to_all,
    ):
        each.unit = "s"
    del each


class Policies:
    """The time of 20,000 transfers on 8 ports with a policy, over their time without."""

    params = (("3 classes", "100 tenants"), (0.3,) if QUICK else (0.3, 0.5, 0.8))
    param_names = ("policy", "load")
    timeout = 600

    def track_cost_in_flat_runs(self, policy, load):
        tree, count = FatTree(4 if QUICK else 8, CAPACITY), 100 if QUICK else 20_000
        trace, (kinds, noun) = poisson_trace(tree, count, load), policy.split()
        drawn = np.random.default_rng(1).integers(int(kinds), size=count)
        terms = {"priority" if noun == "classes" else "group": drawn}
        return seconds_of(tree, trace, **terms) / seconds_of(tree, trace)


def million_transfers():
    tree = FatTree(4 if QUICK else 16, CAPACITY)
    trace = poisson_trace(tree, 1000 if QUICK else 1_000_000, 0.5)
    ff.simulate(tree.graph, [0], [1], 0, 1, "shortest")
    began = time.process_time()
    ff.simulate(tree.graph, **trace, paths="shortest")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(json.dumps({"seconds": time.process_time() - began, "megabytes": peak}))


class MillionTransfers:
    """On 16 ports at load 0.5, with routing and checks, in a process of its own."""

    timeout = 900

    def setup_cache(self):
        return json.loads(output_of(million_transfers))

    def track_seconds(self, measured):
        return measured["seconds"]

    def track_peak_megabytes(self, measured):
        return measured["megabytes"]

    track_seconds.unit, track_peak_megabytes.unit = "s", "MB"
