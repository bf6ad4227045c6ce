"""Groups of numbers that a kernel can change in place, and that a type checker understands."""

from collections.abc import Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_type_hints,
    overload,
)

import numpy as np

if TYPE_CHECKING:  # NumPy's stubs allow no subclass of `void`.
    _Struct = object
else:
    _Struct = np.void

_FORMATS = {int: np.int64, float: np.float64, bool: np.bool_}
_Record_co = TypeVar("_Record_co", covariant=True)


class RecordArray(Protocol[_Record_co]):
    """Records side by side. A place gives one record, and a field's name gives that of them all."""

    @overload
    def __getitem__(self, key: int) -> _Record_co: ...
    @overload
    def __getitem__(self, key: str) -> np.ndarray[Any, Any]: ...
    def __setitem__(self, key: str, values: object) -> None: ...
    def __len__(self) -> int: ...


class KernelRecord(_Struct):
    """A subclass annotates its fields as `int`, `float` or `bool`, and is built with `create`."""

    __slots__ = ()
    field_types: ClassVar[dict[str, type]]
    _layout: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.field_types = {
            name: kind for name, kind in get_type_hints(cls).items() if kind in _FORMATS
        }
        fields = [(name, _FORMATS[kind]) for name, kind in cls.field_types.items()]
        cls._layout = np.dtype((cls, np.dtype(fields, align=True)))
        for name, kind in cls.field_types.items():
            setattr(cls, name, _field(name, kind))

    @classmethod
    def create(cls, **values: float) -> Self:
        """A field that is not given starts at zero."""
        record: Any = np.zeros(1, cls._layout)[0]
        for name, value in values.items():
            record[name] = value
        return record  # type: ignore[no-any-return]

    @classmethod
    def array(cls, length: int) -> RecordArray[Self]:
        """All fields start at zero."""
        records: Any = np.zeros(length, cls._layout)
        return records  # type: ignore[no-any-return]

    def integers(self) -> Sequence[int]:
        """A live view of a record of integers, in order. It is read several times as fast."""
        return np.frombuffer(cast(Any, self).base, np.int64).data


def _field(name: str, kind: type) -> property:
    """Many times as fast as the attributes of `np.record`."""

    def read(record: Any) -> Any:
        return kind(record[name])

    def write(record: Any, value: float) -> None:
        record[name] = value

    return property(read, write)
