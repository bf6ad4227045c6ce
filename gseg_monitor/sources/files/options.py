"""The configuration of a file source."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from gseg_monitor.common.options import ConfigPath, Options
from gseg_monitor.sources.files.file_format import STANDARD_INPUT, FileFormat


class FileOptions(Options):
    """Rows from files of any known format, gzipped or not, or from standard input."""

    type: Literal["file"]
    """Selects this source."""
    path: ConfigPath
    """A file, a folder of files, a glob such as `logs/*.csv`, or `-` for standard input."""
    follow: bool = False
    """Wait for more rows and more files, and do not end with what is there."""
    format: Literal["csv", "json", "parquet", "avro", "line-protocol", "otlp-protobuf"] | None = (
        None
    )
    """The files' format, if it is not recognised."""
    delimiter: str | None = None
    """The character between cells, or `tab` or `space`, if it is not recognised."""
    encoding: str | None = None
    """The text encoding, such as `cp1251`, if it is not recognised."""
    header: bool | None = None
    """Whether a row of names comes before the data, if that is not recognised."""
    skip_lines: int = Field(0, ge=0)
    """Lines to pass over at the top of each file."""
    order: Literal["oldest-first", "newest-first"] | None = None
    """The order of each file's rows, if their times do not show it."""

    @field_validator("path", mode="wrap")
    @classmethod
    def _keep_standard_input(cls, value: object, resolve: ValidatorFunctionWrapHandler) -> object:
        return Path(STANDARD_INPUT) if value == STANDARD_INPUT else resolve(value)

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        self.file_format()
        return self

    def file_format(self) -> FileFormat:
        return FileFormat(**self.model_dump(exclude={"type", "path", "follow"}))

    @property
    def is_pipe(self) -> bool:
        """What is read from it is gone for every other reader."""
        return str(self.path) == STANDARD_INPUT or self.path.is_fifo() or self.path.is_char_device()
