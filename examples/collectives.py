"""A ring all-reduce and an all-to-all among the GPUs of a leaf-spine fabric.

Rates are in bytes a second. With packet spraying the times meet their closed forms; with ECMP,
flows collide on the way to the spines.
"""

import itertools

import networkx as nx

import fastfair as ff

LEAVES, GPUS_PER_LEAF, RATE, DELAY = 4, 8, 50e9, 1e-6
GPUS = LEAVES * GPUS_PER_LEAF


def fabric():
    """As many spines as a leaf has GPUs, so it is not oversubscribed. Neighbours differ in leaf."""
    graph = nx.Graph((gpu, ("leaf", gpu % LEAVES)) for gpu in range(GPUS))
    uplinks = itertools.product(range(LEAVES), range(GPUS_PER_LEAF))
    graph.add_edges_from((("leaf", leaf), ("spine", spine)) for leaf, spine in uplinks)
    return graph


def ring_all_reduce(size):
    """In each of 2(n − 1) steps, a GPU sends a chunk on, once it has sent and received the last."""
    source, target, after = [], [], []
    for step, gpu in itertools.product(range(2 * (GPUS - 1)), range(GPUS)):
        source.append(gpu)
        target.append((gpu + 1) % GPUS)
        after.append([(step - 1) * GPUS + (gpu - k) % GPUS for k in (0, 1) if step])
    return {"source": source, "target": target, "size": size / GPUS, "after": after}


def all_to_all(size):
    """Each GPU sends an equal part of its data to each other, all at once."""
    source, target = zip(*itertools.permutations(range(GPUS), 2), strict=True)
    return {"source": source, "target": target, "size": size / GPUS}


def seconds(collective, size, paths):
    options = {"capacity": RATE, "latency": DELAY}
    return ff.simulate(fabric(), **collective(size), start=0, paths=paths, **options).finish.max()


def main():
    print(f"{'collective':<17}{'bytes':>7}{'spray, µs':>12}{'ECMP, µs':>12}")
    for collective, size in itertools.product((ring_all_reduce, all_to_all), (1e5, 1e9)):
        spray, ecmp = (1e6 * seconds(collective, size, paths) for paths in ("spray", "shortest"))
        print(f"{collective.__name__:<17}{size:7.0e}{spray:12.1f}{ecmp:12.1f}")


if __name__ == "__main__":
    main()
