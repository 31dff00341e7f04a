"""An assignment's times, summed over classes of jobs and of machines."""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.job_sweeps import JobTimes
from fastfair._jit.decorators import kernel


@kernel
def merged_jobs(
    jobs: JobTimes, job_class: Longs, machine_class: Longs, weight: Floats
) -> tuple[JobTimes, Longs, Floats]:
    """The merged times, and each old entry's new one and share of it.

    Within a class of machines a job uses only its quickest, in proportion to their weights.
    Classes are numbered in order of first appearance.
    """
    size = len(jobs.time)
    start, machine = np.zeros(len(job_class) + 1, np.uint64), np.empty(size, np.uint32)
    time, variable, share = np.zeros(size), np.empty(size, np.int64), np.empty(size)
    # For each class of machines: its new entry, the job's least time, and the weight that has it.
    place, least, total = np.full(len(weight), -1), np.empty(len(weight)), np.empty(len(weight))
    classes = count = 0
    for job, own_class in enumerate(job_class):
        first, last = jobs.start[job], jobs.start[job + 1]
        if own_class == classes:
            begin = count
            for entry in range(first, last):
                if place[machine_class[jobs.machine[entry]]] < begin:
                    machine[count] = machine_class[jobs.machine[entry]]
                    place[machine[count]] = count
                    count += 1
            classes += 1
            start[classes] = count
        for new in range(start[own_class], start[own_class + 1]):
            place[machine[new]], least[machine[new]], total[machine[new]] = new, np.inf, 0.0
        for entry in range(first, last):
            each = machine_class[jobs.machine[entry]]
            least[each] = min(least[each], jobs.time[entry])
        for entry in range(first, last):
            i = jobs.machine[entry]
            # Times this close may have counted as equal when the classes were found.
            quickest = least[machine_class[i]] * (1 + 4 * params.ROUNDING)
            share[entry] = weight[i] * (jobs.time[entry] <= quickest)
            total[machine_class[i]] += share[entry]
        for entry in range(first, last):
            each = machine_class[jobs.machine[entry]]
            variable[entry], share[entry] = place[each], share[entry] / total[each]
            time[place[each]] += share[entry] * jobs.time[entry]
    return JobTimes(start[: classes + 1], machine[:count], time[:count]), variable, share
