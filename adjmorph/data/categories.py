"""Inputs that are words, such as a material. The numerics see a parameter for each word, which is 1 or 0."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from adjmorph.data.names import column_key, spelling_of
from adjmorph.errors import InputError

MOST_WORDS = 12  # of a category: each is an input of its own
RUNS_PER_WORD = 2  # on average; with fewer, the words only name the runs


class Category(NamedTuple):
    """Its `words` have the commonest first."""

    name: str
    words: tuple[str, ...]

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Category":
        """With one spelling of each word, whatever the order of the `cells`."""
        counts = Counter(map(column_key, cells))
        spellings = {column_key(cell): cell for cell in sorted(cells, reverse=True)}
        return cls(name, tuple(sorted(spellings.values(), key=lambda word: (-counts[column_key(word)], word))))

    @property
    def parameter_names(self) -> list[str]:
        return [f"{self.name}={word}" for word in self.words]

    @property
    def notice_of_default(self) -> str:
        return f"names no {self.name}, and gets the commonest, {self.words[0]}"

    def word_for(self, given: object) -> str:
        """In its own spelling. A table that has only grades such as 304 gives them as numbers."""
        text = f"{given:.15g}" if isinstance(given, int | float) else str(given).strip()
        word = spelling_of(text, self.words)
        if word is None:
            raise InputError(f"{self.name!r} is {text!r}, but the model knows only {', '.join(sorted(self.words))}")
        return word

    def word_among(self, words: Mapping[str, str]) -> str:
        """Of a sample's `words`, by their columns, the one in this column."""
        return self.word_for(words[spelling_of(self.name, words) or self.name])

    def indicators(self, given: object) -> dict[str, float]:
        own = self.word_for(given)
        return {name: float(word == own) for name, word in zip(self.parameter_names, self.words, strict=True)}


def category_named(name: str, categories: Sequence[Category]) -> Category | None:
    by_name = {category.name: category for category in categories}
    return by_name.get(spelling_of(name, by_name) or name)


def indicator_names(categories: Sequence[Category]) -> list[str]:
    return [name for category in categories for name in category.parameter_names]


def indicators_of(words: Mapping[str, str], categories: Sequence[Category]) -> dict[str, float]:
    return {name: value for one in categories for name, value in one.indicators(one.word_among(words)).items()}


class Worded(NamedTuple):
    """A sample's name, its run's, and its words by their columns."""

    name: str
    run: str
    words: Mapping[str, str]


def _category(name: str, samples: Sequence[Worded]) -> Category | str:
    """Or else why the column is none."""
    by_run = set()
    for sample in samples:
        spelling = spelling_of(name, sample.words)
        if spelling is None:
            return f"has no word for {sample.name}"
        by_run.add((sample.run, sample.words[spelling]))
    category = Category.of(name, [word for _, word in by_run])
    count = len(category.words)
    if count == 1:
        return f"is {category.words[0]} in every run"
    if count > min(MOST_WORDS, len(by_run) / RUNS_PER_WORD):
        return f"has {count} different words in {len(by_run)} runs"
    return category


def find_categories(samples: Sequence[Worded]) -> tuple[list[Category], list[str]]:
    """The columns of a few repeated words; and a notice for each other column of words."""
    names = {column_key(name): name for name in sorted({name for sample in samples for name in sample.words})}
    categories, notices = [], []
    for name in names.values():
        found = _category(name, samples)
        if isinstance(found, Category):
            categories.append(found)
        else:
            notices.append(f"column {name!r} {found}, and is not used as a parameter")
    return categories, notices
