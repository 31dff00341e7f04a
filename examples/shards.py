"""Keep whole shards balanced for a week, and move few of them.

Each shard may be served by any of three servers. Its load drifts, shards are created and dropped,
and a server is lost and then replaced. The workload is random and seeded.
"""

import numpy as np
import pandas as pd
import scipy.sparse as sp

import fastfair as ff

SHARDS, SERVERS, REPLICAS = 20_000, 200, 3


def cluster(load, hosts, alive):
    """The servers are labelled, and the shards are recognised by their servers."""
    shard = np.repeat(np.arange(len(load)), REPLICAS)
    times = sp.csr_array((load[shard], (shard, hosts.ravel())), shape=(len(load), SERVERS))
    cores = pd.Series(16, [f"server {k}" for k in np.flatnonzero(alive)])
    return ff.Assignment(times[:, alive], weight=cores)


def week():
    """What happens on each day, and the problem after it."""
    random = np.random.default_rng(0)

    def shards(count):
        hosts = random.random((count, SERVERS)).argpartition(REPLICAS)[:, :REPLICAS]
        return random.lognormal(-3, 1, count), hosts

    (load, hosts), alive = shards(SHARDS), np.ones(SERVERS, bool)
    yield "first day", cluster(load, hosts, alive)
    yield "no change", cluster(load, hosts, alive)
    load[:20] *= 2
    yield "20 double", cluster(load, hosts, alive)
    load *= random.lognormal(0, 0.1, SHARDS)
    yield "all drift", cluster(load, hosts, alive)
    more, their_hosts = shards(200)
    load, hosts = np.append(load[100:], more), np.vstack((hosts[100:], their_hosts))
    yield "come and go", cluster(load, hosts, alive)
    yield "server lost", cluster(load, hosts, np.arange(SERVERS) != 7)
    yield "server back", cluster(load, hosts, alive)


def main():
    print(f"{'event':<13}{'alpha':>7}{'hottest':>9}{'moved':>8}{'afresh':>8}")
    installed = None
    for event, problem in week():
        plan = ff.schedule(problem, start=installed)
        ff.verify(problem, plan)
        moved, afresh = (each.moved(installed or each) for each in (plan, ff.schedule(problem)))
        hottest = (plan.loads / problem.weight).max()
        print(f"{event:<13}{plan.alpha:7.3f}{hottest:9.1%}{moved:8.2%}{afresh:8.1%}")
        installed = plan


if __name__ == "__main__":
    main()
