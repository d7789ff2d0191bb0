"""The models written straight from their equations, sharing no code with hptui."""

import numpy as np

OFFSETS = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]


def disperse(x, leaving, boundary, habitable):
    rows, columns = x.shape
    leaving = np.broadcast_to(leaving, x.shape)
    new = x * (1 - leaving)
    for i, j in np.argwhere(habitable):
        targets = [(i + di, j + dj) for di, dj in OFFSETS]
        if boundary == "periodic":
            targets = [(a % rows, b % columns) for a, b in targets]
        real = [
            (a, b) for a, b in targets if 0 <= a < rows and 0 <= b < columns and habitable[a, b]
        ]
        migrants = x[i, j] * leaving[i, j]
        ways = len(real) if boundary == "redistributing" and real else 8
        for target in real:
            new[target] += migrants / ways
        if boundary != "absorbing":
            new[i, j] += migrants * (ways - len(real)) / ways
    return new


KERNELS = {
    "four": lambda d, scale: 1.0 * (d == 1),
    "gaussian": lambda d, scale: np.exp(-(d**2) / (2 * scale**2)),
    "exponential": lambda d, scale: np.exp(-d / scale),
    "fat-tailed": lambda d, scale: (1 + (d / scale) ** 2) ** -2,
    "global": lambda d, scale: np.ones_like(d),
}


def kernel_event(kernel, scale, leaving, boundary, habitable):
    """One event on a lattice, as a matrix with a row per destination."""
    (rows, columns), there = habitable.shape, habitable.ravel()
    down, across = np.indices(habitable.shape).reshape(2, -1)
    if kernel == "global":
        aimed = (1 - np.eye(len(there))) / max(there.sum() - 1, 1)
        boundary = "reflecting"
    else:
        side = 600
        offsets = np.arange(-side, side + 1)
        weights = KERNELS[kernel](np.hypot(offsets[:, None], offsets), scale)
        weights[side, side] = 0
        beyond = scale**4 * (np.pi / 2 + 1) / (side + 0.5) ** 2 * (kernel == "fat-tailed")
        total = weights.sum() + beyond
        gaps = down[:, None] - down, across[:, None] - across
        if boundary == "periodic":
            folded = np.full(habitable.shape, beyond / len(there))
            np.add.at(folded, (offsets[:, None] % rows, offsets % columns), weights)
            aimed = folded[gaps[0] % rows, gaps[1] % columns] / total
        else:
            aimed = weights[gaps[0] + side, gaps[1] + side] / total
    landing = aimed * there[:, None] * there
    if boundary == "redistributing":
        landing = landing / np.where(landing.any(axis=0), landing.sum(axis=0), 1)
    leaving = np.broadcast_to(leaving, habitable.shape).ravel()
    gone = 1 if boundary == "absorbing" else landing.sum(axis=0)
    return landing * leaving + np.diag((1 - leaving * gone) * there)


def network_event(weights, leaving):
    """`weights` has a row per destination."""
    weights = weights * (1 - np.eye(len(weights)))
    out = weights.sum(axis=0)
    moving = weights / np.where(out > 0, out, 1) * leaving
    return moving + np.diag(1 - moving.sum(axis=0))


def interact(n, p, v):
    growth = np.exp(v["r"] * (1 - n / v["capacity"])) if "r" in v else v["lambda"]
    return growth * n * np.exp(-v["a"] * p), -v["c"] * n * np.expm1(-v["a"] * p)


def lattice_generation(n, p, v):
    habitable = np.asarray(v.get("mask", np.ones(n.shape))) > 0
    if v["order"] == "interact-first":
        n, p = interact(n, p, v)
    for _ in range(v["k"]):
        restless = 1 / (1 + v.get("tau", 0) * n ** v.get("beta", 1))
        p = disperse(p, v["mu-parasitoid"] * restless, v["boundary"], habitable)
        n = disperse(n, v["mu-host"], v["boundary"], habitable)
    return (n, p) if v["order"] == "interact-first" else interact(n, p, v)


def chain_matrix(left, right):
    matrix = np.diag(left[1:], 1) + np.diag(right[:-1], -1)
    return matrix + np.diag(1 - matrix.sum(axis=0))


def chain_generation(n, p, v):
    left = np.full(len(n), v["f"])
    for _ in range(v["k"]):
        each_way = 0.5 / (1 + v["tau"] * n ** v["beta"])
        n, p = chain_matrix(left, v["alpha"] * left) @ n, chain_matrix(each_way, each_way) @ p
    return interact(n, p, v)


def chain_aggregated(hosts, parasitoids, v, size):
    shares = v["alpha"] ** np.arange(size)
    shares = shares / shares.sum()
    weights = 1 + v["tau"] * (shares * hosts) ** v["beta"]
    n, p = interact(shares * hosts, weights / weights.sum() * parasitoids, v)
    return n.sum(), p.sum()


def refuge_rates(time, state, v):
    n1, n2, p = state
    flow = (v["return-rate"] * n2 - v["alpha"] * p ** v["power"] * n1) / v["epsilon"]
    return [
        flow + v["r1"] * n1 * (1 - n1 / v["capacity1"]) - v["a"] * n1 * p,
        -flow + v["r2"] * n2 * (1 - n2 / v["capacity2"]),
        p * (v["c"] * v["a"] * n1 - v["mortality"]),
    ]
