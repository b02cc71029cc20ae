"""What the user's table looked like, so that results and later rows can take the same form."""

from dataclasses import dataclass, field
from typing import Literal

from jbf.data.options import ReadOptions

Shape = Literal["array", "long", "columns", "across"]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Column names, types and reading decisions. Every field is plain enough for JSON.

    `shape` is "long" for one target column, "columns" when several columns are each a series (the
    last of `id_names` then holds their names), and "across" when the periods are column headers.
    """

    shape: Shape = "array"
    frame: str = "polars"
    id_names: tuple[str, ...] = ()
    id_dtypes: tuple[str, ...] = ()
    time_name: str = "period"
    time_dtype: str = ""
    bare_years: bool = False
    squeeze: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def single(self) -> bool:
        """Whether there is no id column."""
        return not self.id_names

    @property
    def positional(self) -> bool:
        """Whether the order of the rows stands in for a time column."""
        return self.shape != "across" and not self.options.time
