"""Sparse Cholesky factors of a matrix with a dense border, by the multifrontal method.

For a symmetric matrix

    [ N   B ]
    [ B'  0 ]

with a positive definite `N`, this finds the upper triangular `U` with `U'U = N`, the rows `U'⁻¹B`, and the
Schur complement `−B'N⁻¹B`. Neighbouring rows of the factor with the same pattern form a *supernode*, which is
eliminated as one dense *front* by BLAS. The method is that of Duff and Reid (1983), as Liu (1992) presents
it. SciPy has no sparse Cholesky, and its LU factors take many times as long on these matrices.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from scipy import sparse

from wattworth.numerics.arrays import Floats, Indices, Mask
from wattworth.numerics.compiled import compiled, summing
from wattworth.numerics.deadline import NO_DEADLINE, Deadline

_NONE = -1
_ZEROS_ALLOWED = 0.05  # The share of a supernode's entries that may be zeros.
_FEW_ZEROS = 40  # So many more take less time than a front of their own.
_WIDEST = 192
_LEAST_FOR_BLAS = 2000  # Multiplications. Below this, a call of BLAS takes longer than a loop.
_SHIFT = 1e-14  # Each diagonal entry grows by this share, so that dependent rows still have a pivot.
_LEAST_PIVOT = 1e-14  # As a share of the diagonal entry. Anything less is rounding.


def _blas(name: str, arguments: int) -> Any:
    """Return a routine of SciPy's BLAS, in a form that lets Numba keep its callers on disk."""
    binding.add_symbol(f"wattworth_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"wattworth_{name}", types.void(*[types.voidptr] * arguments))


_dsyrk = _blas("dsyrk", 10)
_dtrsm = _blas("dtrsm", 11)


class Supernodes(NamedTuple):
    """Where the factor has entries.

    Supernode `s` eliminates the rows from `first_row[s]` up to `first_row[s + 1]`. Its front has the columns
    `columns[first_column[s] : first_column[s + 1]]`, of which those rows are the first. Its part of the
    factor is a dense table of its rows by its columns, and begins at `first_entry[s]`.
    """

    first_row: Indices
    first_column: Indices
    columns: Indices
    first_entry: Indices
    first_child: Indices
    next_sibling: Indices


class Analysis(NamedTuple):
    """An `order` of the rows in which each subtree of the elimination tree is contiguous, and that tree.

    `counts` has the number of entries in each row of the factor.
    """

    order: Indices
    parents: Indices
    counts: Indices

    @property
    def entries(self) -> int:
        return int(self.counts.sum())

    @property
    def multiplications(self) -> float:
        return float((self.counts.astype(float) ** 2).sum() / 2)


def analyse(pattern: sparse.csr_array, most_entries: int) -> Analysis | None:
    """Find what factoring `[N B]` in its given order takes, or None if that is more than `most_entries`."""
    by_column = pattern.tocsc()
    starts = by_column.indptr.astype(np.intp)
    rows = by_column.indices.astype(np.intp)
    parents, counts = _elimination_tree(starts, rows, pattern.shape[0], most_entries)
    if counts.sum() > most_entries:
        return None
    order = _postorder(parents)
    place = np.append(np.argsort(order), _NONE)
    return Analysis(order, place[parents[order]], counts[order])


def find_supernodes(pattern: sparse.csr_array, analysis: Analysis) -> Supernodes:
    """Lay out the factor of `[N B]`, whose rows and first columns are in the order of the analysis."""
    first_row = _group_rows(analysis.parents, analysis.counts)
    heights = np.diff(first_row)
    last_rows = first_row[1:] - 1
    widths = heights + analysis.counts[last_rows] - 1
    of_row = np.append(np.repeat(np.arange(len(heights)), heights), _NONE)
    first_child, next_sibling = _children(of_row[analysis.parents[last_rows]])
    first_column = np.append(0, np.cumsum(widths))
    supernodes = Supernodes(
        first_row=first_row,
        first_column=first_column,
        columns=np.empty(first_column[-1], dtype=np.intp),
        first_entry=np.append(0, np.cumsum(heights * widths)),
        first_child=first_child,
        next_sibling=next_sibling,
    )
    _list_columns(
        supernodes, pattern.indptr.astype(np.intp), pattern.indices.astype(np.intp), pattern.shape[1]
    )
    return supernodes


@dataclass(frozen=True)
class Factor:
    """The `entries` of `[U  U'⁻¹B]`. Each matrix of a pattern is factored in the same memory."""

    supernodes: Supernodes
    entries: Floats

    @classmethod
    def empty(cls, supernodes: Supernodes) -> Self:
        return cls(supernodes, np.empty(supernodes.first_entry[-1]))

    def compute(self, matrix: sparse.csr_array, deadline: Deadline = NO_DEADLINE) -> Floats:
        """Factor `[N B]`, and return the Schur complement `−B'N⁻¹B`."""
        height, width = matrix.shape
        schur = np.zeros((width - height, width - height))
        starts = np.asarray(matrix.indptr, dtype=np.intp)
        columns = np.asarray(matrix.indices, dtype=np.intp)
        cancelled = np.zeros(1, dtype=bool)
        deadline.run(
            lambda: _factor(self.supernodes, starts, columns, matrix.data, self.entries, schur, cancelled),
            lambda: cancelled.fill(True),
        )
        return schur + np.triu(schur, 1).T

    def forward(self, values: Floats) -> None:
        """Turn `[r, s]` into `[U'⁻¹r, s − B'N⁻¹r]`, in place."""
        _forward(self.supernodes, self.entries, values)

    def backward(self, values: Floats) -> None:
        """Turn `[U'⁻¹r, z]` into `[N⁻¹(r − Bz), z]`, in place."""
        _backward(self.supernodes, self.entries, values)


@compiled
def _elimination_tree(starts: Indices, rows: Indices, height: int, most: int) -> tuple[Indices, Indices]:
    """Return each row's parent and its number of entries, by walking up the tree from each entry."""
    parents = np.full(height, _NONE)
    counts = np.ones(height, dtype=np.intp)
    visited_for = np.full(height, _NONE)
    total = height
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            while row != _NONE and row < column and visited_for[row] != column:
                visited_for[row] = column
                counts[row] += 1
                total += 1
                if parents[row] == _NONE and column < height:
                    parents[row] = column
                row = parents[row]
        if total > most:
            break
    return parents, counts


@compiled
def _children(parents: Indices) -> tuple[Indices, Indices]:
    """Return each node's first child and next sibling. The roots are the children of one more node."""
    first_child = np.full(len(parents) + 1, _NONE)
    next_sibling = np.full(len(parents), _NONE)
    for node in range(len(parents) - 1, -1, -1):
        next_sibling[node] = first_child[parents[node]]
        first_child[parents[node]] = node
    return first_child, next_sibling


@compiled
def _postorder(parents: Indices) -> Indices:
    """List each node after all its children."""
    first_child, next_sibling = _children(parents)
    order = np.empty(len(parents), dtype=np.intp)
    node = first_child[-1]
    for place in range(len(parents)):
        while first_child[node] != _NONE:
            node = first_child[node]
        order[place] = node
        first_child[parents[node]] = next_sibling[node]
        node = next_sibling[node] if next_sibling[node] != _NONE else parents[node]
    return order


@compiled
def _group_rows(parents: Indices, counts: Indices) -> Indices:
    """Return the first row of each supernode. A row joins its child's if that adds few zeros."""
    first_row = np.zeros(len(parents) + 1, dtype=np.intp)
    groups = 0
    entries = 0
    for row in range(len(parents)):
        height = row + 1 - first_row[groups - 1] if groups else 1
        stored = height * counts[row] + height * (height - 1) // 2
        zeros = stored - entries - counts[row]
        if not (
            row
            and parents[row - 1] == row
            and height <= _WIDEST
            and zeros <= _FEW_ZEROS + _ZEROS_ALLOWED * stored
        ):
            first_row[groups] = row
            groups += 1
            entries = 0
        entries += counts[row]
    first_row[groups] = len(parents)
    return first_row[: groups + 1]


@compiled
def _list_columns(nodes: Supernodes, starts: Indices, columns: Indices, width: int) -> None:
    """Fill in each front's columns: those of its own rows, and those that its children pass on."""
    listed_for = np.full(width, _NONE)
    for node in range(len(nodes.first_row) - 1):
        first = nodes.first_row[node]
        end = nodes.first_row[node + 1]
        front = nodes.columns[nodes.first_column[node] : nodes.first_column[node + 1]]
        for count in range(end - first):
            front[count] = first + count
        count = end - first
        found = columns[starts[first] : starts[end]]
        child = nodes.first_child[node]
        while True:
            for column in found:
                if column >= end and listed_for[column] != node:
                    listed_for[column] = node
                    front[count] = column
                    count += 1
            if child == _NONE:
                break
            found = nodes.columns[nodes.first_column[child] : nodes.first_column[child + 1]]
            child = nodes.next_sibling[child]
        front.sort()


@compiled
def _factor(
    nodes: Supernodes,
    starts: Indices,
    columns: Indices,
    values: Floats,
    entries: Floats,
    schur: Floats,
    cancelled: Mask,
) -> None:
    """Eliminate the fronts in turn. Each leaves an update, which its parent adds to its own front."""
    rows = len(starts) - 1
    place = np.zeros(rows + len(schur), dtype=np.intp)
    diagonal = np.zeros(_WIDEST)
    waiting = [np.zeros((0, 0))]
    waiting_nodes = [_NONE]
    for node in range(len(nodes.first_row) - 1):
        if cancelled[0]:
            return
        first = nodes.first_row[node]
        height = nodes.first_row[node + 1] - first
        front = nodes.columns[nodes.first_column[node] : nodes.first_column[node + 1]]
        for position in range(len(front)):
            place[front[position]] = position
        panel = entries[nodes.first_entry[node] : nodes.first_entry[node + 1]].reshape(height, len(front))
        panel[:] = 0
        for row in range(height):
            for entry in range(starts[first + row], starts[first + row + 1]):
                if columns[entry] >= first + row:
                    panel[row, place[columns[entry]]] += values[entry]
            diagonal[row] = panel[row, row]
        update = np.zeros((len(front) - height, len(front) - height))
        child = nodes.first_child[node]
        while child != _NONE:
            _add_update(waiting.pop(), place, nodes, waiting_nodes.pop(), panel, update)
            child = nodes.next_sibling[child]
        _eliminate(panel, update, diagonal)
        if len(update) and front[height] < rows:
            waiting.append(update)
            waiting_nodes.append(node)
        else:
            for column in front[height:]:
                place[column] = column - rows
            _add_update(update, place, nodes, node, schur[:0], schur)


@summing
def _add_update(
    given: Floats, place: Indices, nodes: Supernodes, child: int, panel: Floats, update: Floats
) -> None:
    """Add a child's update to the upper triangle of a front, which is its `panel` above its `update`."""
    size = len(given)
    first = nodes.first_column[child + 1] - size
    target = np.empty(size, dtype=np.uint64)  # Without a sign, an index needs no check for being negative.
    for position in range(size):
        target[position] = place[nodes.columns[first + position]]
    height = np.uint64(len(panel))
    for row in range(size):
        source = given[row, row:]
        onto = target[row:]
        if target[row] < height:
            line = panel[target[row]]
            for position in range(len(source)):
                line[onto[position]] += source[position]
        else:
            line = update[target[row] - height]
            for position in range(len(source)):
                line[onto[position] - height] += source[position]


@summing
def _eliminate(panel: Floats, update: Floats, diagonal: Floats) -> None:
    """Turn a front's rows into rows `[U R]` of the factor, and subtract `R'R` from its update."""
    height, width = panel.shape
    by_blas = height * (width - height) ** 2 >= _LEAST_FOR_BLAS
    end = height if by_blas else width
    for row in range(height):
        pivot = max(abs(panel[row, row]) + _SHIFT * diagonal[row], _LEAST_PIVOT * diagonal[row], 1e-100)
        root = np.sqrt(pivot)
        panel[row, row] = root
        line = panel[row, row + 1 : end]
        for position in range(len(line)):
            line[position] /= root
        for later in range(row + 1, end):
            source = panel[row, later:end]
            target = panel[later, later:end] if later < height else update[later - height, later - height :]
            multiple = panel[row, later]
            for position in range(len(source)):
                target[position] -= multiple * source[position]
    if by_blas:
        _eliminate_by_blas(panel, update)


@compiled
def _eliminate_by_blas(panel: Floats, update: Floats) -> None:
    """Replace the panel's right part `R` by `U'⁻¹R`, and subtract `R'R`. BLAS sees each table transposed."""
    height, width = panel.shape
    sizes = np.array([height, width, width - height], dtype=np.int32)
    signs = np.array([1.0, -1.0])
    letters = np.array([ord("R"), ord("L"), ord("T"), ord("N")], dtype=np.uint8)
    right = letters[0:]
    lower = letters[1:]
    transposed = letters[2:]
    plain = letters[3:]
    pivots = sizes[0:]
    stride = sizes[1:]
    others = sizes[2:]
    plus = signs[0:]
    minus = signs[1:]
    remainder = panel[0, height:]
    # fmt: off
    _dtrsm(right.ctypes, lower.ctypes, transposed.ctypes, plain.ctypes, others.ctypes, pivots.ctypes,
           plus.ctypes, panel.ctypes, stride.ctypes, remainder.ctypes, stride.ctypes)
    _dsyrk(lower.ctypes, plain.ctypes, others.ctypes, pivots.ctypes, minus.ctypes, remainder.ctypes,
           stride.ctypes, plus.ctypes, update.ctypes, others.ctypes)
    # fmt: on


@summing
def _forward(nodes: Supernodes, entries: Floats, values: Floats) -> None:
    gathered = np.empty(len(values))
    for node in range(len(nodes.first_row) - 1):
        front = nodes.columns[nodes.first_column[node] : nodes.first_column[node + 1]]
        width = len(front)
        for position in range(width):
            gathered[position] = values[front[position]]
        for row in range(nodes.first_row[node + 1] - nodes.first_row[node]):
            start = nodes.first_entry[node] + row * width
            solved = gathered[row] / entries[start + row]
            gathered[row] = solved
            line = entries[start + row + 1 : start + width]
            later = gathered[row + 1 : width]
            for position in range(len(line)):
                later[position] -= solved * line[position]
        for position in range(width):
            values[front[position]] = gathered[position]


@summing
def _backward(nodes: Supernodes, entries: Floats, values: Floats) -> None:
    gathered = np.empty(len(values))
    for node in range(len(nodes.first_row) - 2, -1, -1):
        front = nodes.columns[nodes.first_column[node] : nodes.first_column[node + 1]]
        width = len(front)
        for position in range(width):
            gathered[position] = values[front[position]]
        for row in range(nodes.first_row[node + 1] - nodes.first_row[node] - 1, -1, -1):
            start = nodes.first_entry[node] + row * width
            line = entries[start + row + 1 : start + width]
            later = gathered[row + 1 : width]
            remaining = gathered[row]
            for position in range(len(line)):
                remaining -= line[position] * later[position]
            gathered[row] = remaining / entries[start + row]
            values[front[row]] = gathered[row]
