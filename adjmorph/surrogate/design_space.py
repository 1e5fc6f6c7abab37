"""What can be chosen in a design: the parameters, and those coordinates of the shape that nothing else decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.alignment.inputs import InputTable, beyond, is_hidden, varies
from adjmorph.data.categories import Category, category_named, indicator_names
from adjmorph.data.messages import give_notice
from adjmorph.data.names import spelling_of
from adjmorph.errors import InputError
from adjmorph.mesh.sampling import spread_out
from adjmorph.regression.columns import Regression, Sites, regress
from adjmorph.regression.regressors import Committee
from adjmorph.runtime.schema import Stored

LEAST_MODES = 24  # of which a shape is made, if it has so many
TIED = 0.3  # of a shape coordinate's spread: one that the others give to within this is not free
TELLING = 128  # samples are enough to tell that


def standardised(rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Without the columns that are constant in the `known` rows."""
    kept = varies(known)
    return (rows - known.mean(axis=0))[:, kept] / known.std(axis=0)[kept]


def _regressed(coordinates: np.ndarray, others: np.ndarray, runs: np.ndarray) -> Regression:
    return regress(Committee(quick=True), Sites(standardised(others, others), runs), coordinates)


def is_tied(coordinate: np.ndarray, others: np.ndarray, runs: np.ndarray) -> bool:
    if not varies(others).any():
        return False
    if len(runs) > TELLING:
        rows = np.column_stack([others, coordinate])
        some = np.sort(spread_out(standardised(rows, rows), TELLING))
        coordinate, others, runs = coordinate[some], others[some], runs[some]
    errors = _regressed(coordinate[:, None], others, runs).left_out(runs)[:, 0] - coordinate
    return bool(np.sqrt(np.mean(errors**2)) < TIED)


@dataclass(frozen=True)
class DesignSpace:
    """A design is a row: the parameters, then the free coordinates of the shape, in standard deviations.

    A family's shapes lie on a curved sheet among the POD coordinates, and may follow its parameters. The coordinates
    that are not free are therefore regressed on the design. Model files store these names.

    Attributes
    ----------
    samples, runs, known
        The training samples' names, the labels by which they are held out together, and their designs.
    categories
        Those of the parameters that stand for words.
    is_whole
        Marks the other parameters that vary, and are whole in every sample.
    modes
        One row for each shape coordinate, at one standard deviation. `is_free` marks some.
    """

    parameter_names: list[str]
    categories: Sequence[Category]
    is_whole: np.ndarray
    samples: list[str]
    runs: np.ndarray
    known: np.ndarray
    mean_shape: np.ndarray
    modes: np.ndarray
    is_free: np.ndarray
    tied: Regression

    @classmethod
    def fit(
        cls, table: InputTable, samples: Sequence[str], runs: np.ndarray, categories: Sequence[Category], most_free: int
    ) -> "DesignSpace":
        """Only the first `most_free` coordinates can be free."""
        mean_shape, modes, coordinates = table.decomposition(max(LEAST_MODES, most_free))
        known = table.parameters
        is_free = np.zeros(len(modes), bool)
        for index, coordinate in enumerate(coordinates.T[:most_free]):
            if not is_tied(coordinate, known, runs):
                is_free[index] = True
                known = np.column_stack([known, coordinate])
        tied = _regressed(coordinates[:, ~is_free], known, runs)
        of_words = indicator_names(categories)
        numbers = table.parameters
        is_whole = varies(numbers) & (numbers == numbers.round()).all(axis=0) & ~np.isin(table.names, of_words)
        return cls(table.names, categories, is_whole, list(samples), runs, known, mean_shape, modes, is_free, tied)

    def listing(self, order: np.ndarray) -> "DesignSpace":
        """The same, with the samples in this order."""
        return replace(self, samples=[self.samples[k] for k in order], runs=self.runs[order], known=self.known[order])

    @cached_property
    def names(self) -> list[str]:
        stem = "shape_"
        numbers = range(1, np.count_nonzero(self.is_free) + 1)
        while any(spelling_of(f"{stem}{number}", self.parameter_names) for number in numbers):
            stem += "mode_"
        return [*self.parameter_names, *(f"{stem}{number}" for number in numbers)]

    def columns_of(self, category: Category) -> list[int]:
        return [self.names.index(name) for name in category.parameter_names]

    @cached_property
    def is_number(self) -> np.ndarray:
        """Marks the variables that stand for no word."""
        return ~np.isin(self.names, indicator_names(self.categories))

    @property
    def whole_columns(self) -> np.ndarray:
        return np.flatnonzero(self.is_whole)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the numbers that a user gives."""
        ends = zip(self.known.min(axis=0).tolist(), self.known.max(axis=0).tolist(), strict=True)
        numbers = compress(zip(self.names, ends, strict=True), self.is_number)
        return {name: own for name, own in numbers if not is_hidden(name)}

    @property
    def middle(self) -> np.ndarray:
        """The design of the training sample that is nearest to the mean."""
        return self.known[np.linalg.norm(standardised(self.known, self.known), axis=1).argmin()]

    def column(self, name: str) -> int:
        """Of a number."""
        spelling = spelling_of(name, self.ranges)
        if spelling is None:
            known = ", ".join([*self.ranges, *(category.name for category in self.categories)])
            raise InputError(f"the model has no variable {name!r} (its variables: {known})")
        return self.names.index(spelling)

    def columns(self, designs: Mapping[str, ArrayLike]) -> dict[int, np.ndarray]:
        """The values of those columns that these variables give."""
        columns: dict[int, np.ndarray] = {}
        for name, values in designs.items():
            if category := category_named(name, self.categories):
                own = dict(zip(self.columns_of(category), _as_indicators(category, values).T, strict=True))
            else:
                own = {self.column(name): _as_column(name, values)}
            if not columns.keys().isdisjoint(own):
                raise InputError(f"a variable is given twice among {', '.join(designs)}")
            columns |= own
        return columns

    def rows(self, designs: Mapping[str, ArrayLike]) -> np.ndarray:
        """From a value or a list of them for each variable. The shape, and a constant, default to their means."""
        named = [category_named(name, self.categories) for name in designs]
        columns = self.columns({**designs, **{one.name: "" for one in self.categories if one not in named}})
        needed = np.flatnonzero(varies(self.parameters(self.known)))
        missing = [self.names[index] for index in needed if index not in columns]
        if missing:
            raise InputError(f"the design has no value for {', '.join(missing)}")
        lengths = {len(column) for column in columns.values()} - {1}
        if len(lengths) > 1:
            raise InputError(f"the variables have different numbers of values: {sorted(lengths)}")
        usual = np.where(varies(self.known), 0.0, self.known[0])
        rows = np.tile(usual, (max(lengths, default=1), 1))
        for index, column in columns.items():
            rows[:, index] = column
        return rows

    def numbers(self, design: np.ndarray) -> dict[str, float]:
        """Those of one design, or of its parameters alone."""
        return dict(compress(zip(self.names, design.tolist()), self.is_number))

    def words(self, design: np.ndarray) -> dict[str, str]:
        return {one.name: one.words[design[self.columns_of(one)].argmax()] for one in self.categories}

    def named(self, design: np.ndarray) -> dict[str, float | str]:
        return {**self.numbers(design), **self.words(design)}

    def nearest_valid(self, rows: np.ndarray) -> np.ndarray:
        """With whole numbers where the samples have such, and with one word of each category."""
        valid = rows.copy()
        valid[:, self.whole_columns] = rows[:, self.whole_columns].round()
        for columns in map(self.columns_of, self.categories):
            valid[:, columns] = np.eye(len(columns))[rows[:, columns].argmax(axis=1)]
        return valid

    def are_outside(self, rows: np.ndarray) -> np.ndarray:
        """Marks the designs with a variable beyond its range in training."""
        low, high = self.known.min(axis=0), self.known.max(axis=0)
        return np.count_nonzero(beyond(rows, low, high, len(self.parameter_names)), axis=1) > 0

    def parameters(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : len(self.parameter_names)]

    def coordinates(self, rows: np.ndarray) -> np.ndarray:
        """Those of each design's shape, free or not."""
        coordinates = np.empty((len(rows), len(self.modes)))
        coordinates[:, self.is_free] = rows[:, len(self.parameter_names) :]
        coordinates[:, ~self.is_free] = self.tied.mean(standardised(rows, self.known))
        return coordinates

    def shapes(self, rows: np.ndarray) -> np.ndarray:
        """The `Mapped.shape` of each design."""
        return self.mean_shape + self.coordinates(rows) @ self.modes

    def design_of(self, parameters: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The one that is nearest to a sample."""
        free = self.modes[self.is_free]
        return np.r_[parameters, free @ (shape - self.mean_shape) / (free**2).sum(axis=1)]

    def coordinate_derivatives(self, design: np.ndarray, order: int) -> np.ndarray:
        """Those of each coordinate of one design's shape, with respect to the variables."""
        count = len(design)
        kept = varies(self.known)
        standardising = np.eye(count)[:, kept] / self.known.std(axis=0)[kept]
        tied = self.tied.derivatives(standardised(design[None], self.known)[0], order) @ standardising.T
        derivatives = np.zeros((len(self.modes), *[count] * order))
        derivatives[~self.is_free] = tied if order == 1 else standardising @ tied
        if order == 1:
            derivatives[self.is_free] = np.eye(count)[len(self.parameter_names) :]
        return derivatives

    def state(self) -> Stored:
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {
            "categories": [[name, list(words)] for name, words in self.categories],
            "tied": self.tied.state(),
        }

    @classmethod
    def restore(cls, state: Stored) -> "DesignSpace":
        categories = [Category(name, tuple(words)) for name, words in state["categories"]]
        return cls(**state | {"categories": categories, "tied": Regression.restore(state["tied"])})


def _as_indicators(category: Category, values: ArrayLike) -> np.ndarray:
    """A row for each of one or more words. An empty one is the commonest."""
    given = np.atleast_1d(np.asarray(values, object))
    if given.ndim > 1 or not given.size:
        raise InputError(f"variable {category.name!r} must be a word, or a flat list of words")
    if "" in given:
        give_notice("the design", [category.notice_of_default])
    return np.array([list(category.indicators(category.words[0] if word == "" else word).values()) for word in given])


def _as_column(name: str, values: ArrayLike) -> np.ndarray:
    try:
        column = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(f"variable {name!r} must be given as numbers") from None
    if column.ndim > 1 or not column.size or not np.isfinite(column).all():
        raise InputError(f"variable {name!r} must be a finite number, or a flat list of such")
    return column
