"""One ℓ1 logistic regression per variable, by proximal Newton steps on a working set.

For the spin s and the field H = b + Σ_j J_j x_j, the objective is the mean over rows of
ln(1 + exp(−2 s H)), plus λ Σ_j |J_j|. The design holds the centred spins x, one variable to a row,
and a last row of ones for the intercept b, which is a coefficient whose penalty is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from mscore._run.jit import kernel

# A solution meets its optimality conditions to this share of λ.
_TOLERANCE = 1e-5
_MAX_STEPS, _MAX_SWEEPS, _MAX_HALVINGS = 300, 500, 30
# Below this, λ_max is rounding error: the variable is uncorrelated with every other.
_NEGLIGIBLE = 1e-12
# EBIC's path has the spacing of glmnet's. It ends when the criterion is this many bonds' worth
# above its best, since each further bond is weaker than the last, or the deviance stops falling.
_PATH_LENGTH, _PATH_RATIO, _PATH_PATIENCE = 100, 1e-4 ** (1 / 99), 6
_EBIC_GAMMA = 0.25

GIVEN, SHARE_OF_OWN_MAXIMUM, EBIC = range(3)


class Regression(NamedTuple):
    """One variable's problem and its current solution. ``columns[0]`` is the intercept's."""

    design: np.ndarray
    spin: np.ndarray  # per row: ±1, or 0 for a row that is left out
    n_rows: int  # those that are not left out
    columns: np.ndarray  # the design's rows that may be used
    scales: np.ndarray  # per column: its penalty, in units of λ
    coefficients: np.ndarray
    gradient: np.ndarray
    field: np.ndarray
    residual: np.ndarray  # per row: (s − tanh H) / n_rows
    curvature: np.ndarray  # per row: (1 − tanh² H) / n_rows


@kernel
def regress_each(
    design: np.ndarray,
    spins: np.ndarray,
    scales: np.ndarray,
    allowed: np.ndarray,
    variables: np.ndarray,
    rule: int,
    amount: float,
    coefficients: np.ndarray,
    penalties: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Fill the last three arrays at ``variables``. ``rule`` says how ``amount`` gives λ."""
    for i in variables:
        problem = _start(design, spins[i], scales, allowed[i])
        largest = 0.0
        for k in range(1, len(problem.columns)):
            largest = max(largest, abs(problem.gradient[k]) / problem.scales[k])
        penalties[i] = amount if rule == GIVEN else amount * largest
        if largest > _NEGLIGIBLE and rule == EBIC:
            penalties[i], converged[i] = _choose_by_ebic(problem, largest)
        elif largest > _NEGLIGIBLE:
            converged[i] = _solve(problem, penalties[i])
        for k in range(len(problem.columns)):
            coefficients[i, problem.columns[k]] = problem.coefficients[k]


@kernel
def _start(
    design: np.ndarray, spin: np.ndarray, scales: np.ndarray, allowed: np.ndarray
) -> Regression:
    """The regression solved with no couplings."""
    columns, own_scales = np.empty(len(design), np.int64), np.zeros(len(design))
    columns[0], size = len(design) - 1, 1
    for j in range(len(allowed)):
        if allowed[j]:
            columns[size], own_scales[size] = j, scales[j]
            size += 1
    n_rows = total = 0
    for value in spin:
        n_rows += value * value
        total += value
    coefficients, field = np.zeros(size), np.zeros(len(spin))
    residual, curvature = np.zeros(len(spin)), np.zeros(len(spin))
    mean = total / n_rows
    coefficients[0] = math.atanh(mean)
    for t in range(len(spin)):
        share = spin[t] * spin[t] / n_rows
        field[t] = coefficients[0]
        residual[t], curvature[t] = share * (spin[t] - mean), share * (1 - mean * mean)
    problem = Regression(
        design,
        spin,
        n_rows,
        columns[:size],
        own_scales[:size],
        coefficients,
        np.zeros(size),
        field,
        residual,
        curvature,
    )
    _update_gradient(problem, np.arange(size))
    return problem


@kernel
def _choose_by_ebic(problem: Regression, largest: float) -> tuple[float, bool]:
    """Follow the path down from λ_max, and leave the solution of least EBIC in ``problem``."""
    per_bond = math.log(problem.n_rows) + 2 * _EBIC_GAMMA * math.log(len(problem.design) - 2)
    best, chosen, kept = math.inf, largest, problem.coefficients.copy()
    converged, before = True, math.inf
    for step in range(_PATH_LENGTH):
        penalty = largest * _PATH_RATIO**step
        converged &= _solve(problem, penalty)
        complexity = 0.0
        for k in range(1, len(kept)):
            complexity += per_bond * (problem.coefficients[k] != 0)
        deviance = 2 * problem.n_rows * _update_rows(problem)
        if deviance + complexity < best:
            best, chosen, kept = deviance + complexity, penalty, problem.coefficients.copy()
        if deviance + complexity > best + _PATH_PATIENCE * per_bond or before - deviance < 0.01:
            break
        before = deviance
    for k in range(len(kept)):
        problem.coefficients[k] = kept[k]
    return chosen, converged


@kernel
def _solve(problem: Regression, penalty: float) -> bool:
    """Minimise from the current solution, whose gradient must be up to date."""
    everything = np.arange(len(problem.columns))
    tolerance = _TOLERANCE * penalty
    working = everything[:0]
    loss = _update_rows(problem)
    for _ in range(_MAX_STEPS):
        violation = _worst_violation(problem, penalty, working)
        if violation <= tolerance:
            if len(working):
                _update_gradient(problem, everything)
            violation = _worst_violation(problem, penalty, everything)
            if violation <= tolerance:
                return True
            working = _working_set(problem, penalty, violation)
        loss = _newton_step(problem, penalty, working, loss, violation / 50)
        _update_gradient(problem, working)
    return False


@kernel
def _worst_violation(problem: Regression, penalty: float, among: np.ndarray) -> float:
    """How far the optimality conditions are from holding."""
    worst = 0.0
    for k in among:
        pull, bound = problem.gradient[k], penalty * problem.scales[k]
        if problem.coefficients[k] == 0:
            worst = max(worst, abs(pull) - bound)
        else:
            worst = max(worst, abs(pull + math.copysign(bound, problem.coefficients[k])))
    return worst


@kernel
def _working_set(problem: Regression, penalty: float, violation: float) -> np.ndarray:
    """The intercept, the nonzero couplings, and the worst of the columns that should enter."""
    working = np.zeros(len(problem.columns), np.int64)
    cut = _TOLERANCE * penalty
    while True:
        size, n_new = 1, 0
        for k in range(1, len(problem.columns)):
            in_use = problem.coefficients[k] != 0
            if in_use or abs(problem.gradient[k]) - penalty * problem.scales[k] > cut:
                working[size] = k
                size += 1
                n_new += not in_use
        if n_new <= max(32, size - n_new) or cut > 0.99 * violation:
            return working[:size]
        cut += 0.1 * (violation - cut)


@kernel
def _newton_step(
    problem: Regression, penalty: float, working: np.ndarray, loss: float, tolerance: float
) -> float:
    """Move towards the minimum of the quadratic model, halving until the objective falls."""
    step = _descend(problem, penalty, working, _hessian(problem, working), tolerance)
    objective, scale = loss + penalty * _norm(problem, working), 1.0
    for halving in range(_MAX_HALVINGS):
        for a in range(len(working)):
            change = scale * step[a]
            if change != 0:
                problem.coefficients[working[a]] += change
                column, field = problem.design[problem.columns[working[a]]], problem.field
                for t in range(len(field)):
                    field[t] += change * column[t]
        loss = _update_rows(problem)
        if loss + penalty * _norm(problem, working) <= objective + 1e-13:
            break
        scale = -(0.5 ** (halving + 1))
    return loss


@kernel
def _norm(problem: Regression, working: np.ndarray) -> float:
    total = 0.0
    for k in working:
        total += problem.scales[k] * abs(problem.coefficients[k])
    return total


@kernel(fastmath=True)
def _descend(
    problem: Regression, penalty: float, working: np.ndarray, hessian: np.ndarray, tolerance: float
) -> np.ndarray:
    """The step that minimises the penalised quadratic model, by coordinate descent."""
    step, slope = np.zeros(len(working)), np.zeros(len(working))
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for a in range(len(working)):
            k = working[a]
            start = problem.coefficients[k]
            pull = hessian[a, a] * (start + step[a]) - problem.gradient[k] - slope[a]
            size = max(abs(pull) - penalty * problem.scales[k], 0.0) / hessian[a, a]
            wanted = math.copysign(size, pull) - start
            change, step[a] = wanted - step[a], wanted
            if change != 0:
                largest = max(largest, abs(change) * hessian[a, a])
                for b in range(len(working)):
                    slope[b] += change * hessian[a, b]
        if largest <= tolerance:
            break
    return step


@kernel(fastmath=True)
def _hessian(problem: Regression, working: np.ndarray) -> np.ndarray:
    """In single precision, which is twice as fast and moves the steps but not their end."""
    hessian = np.zeros((len(working), len(working)))
    weighted, curvature = np.empty(len(problem.spin), np.float32), problem.curvature
    for a in range(len(working)):
        column = problem.design[problem.columns[working[a]]]
        for t in range(len(weighted)):
            weighted[t] = curvature[t] * column[t]
        for b in range(a + 1):
            other = problem.design[problem.columns[working[b]]]
            total = np.float32(0)
            for t in range(len(weighted)):
                total += weighted[t] * other[t]
            hessian[a, b] = hessian[b, a] = total
        # The margin outweighs rounding, so that duplicated columns leave the model convex.
        hessian[a, a] = hessian[a, a] * (1 + 1e-5) + _NEGLIGIBLE
    return hessian


@kernel(fastmath=True)
def _update_gradient(problem: Regression, among: np.ndarray) -> None:
    residual = problem.residual
    for k in among:
        column, total = problem.design[problem.columns[k]], 0.0
        for t in range(len(residual)):
            total += residual[t] * column[t]
        problem.gradient[k] = -total


@kernel
def _update_rows(problem: Regression) -> float:
    """Bring the residuals and curvatures up to date with the field, and return the mean loss."""
    loss, product, share = 0.0, 1.0, 1 / problem.n_rows
    for t in range(len(problem.spin)):
        if problem.spin[t] == 0:
            continue
        margin = 2 * problem.spin[t] * problem.field[t]
        odds = math.exp(-abs(margin))
        likelier = 1 / (1 + odds)
        miss = odds * likelier if margin > 0 else likelier
        problem.residual[t] = 2 * share * problem.spin[t] * miss
        problem.curvature[t] = 4 * share * odds * likelier * likelier
        # One logarithm serves hundreds of rows.
        loss += max(-margin, 0.0)
        product *= 1 + odds
        if product > 1e200:
            loss, product = loss + math.log(product), 1.0
    return share * (loss + math.log(product))
