"""How large a table may be. Each check comes before the memory is asked for."""

from riskkit.errors import InputError

MAX_BYTES = 2 * 10**9
MAX_COLUMNS = 50_000  # three times a spreadsheet's width, and more than the stocks ever listed in the US
SMALL_TABLE = 2 * 10**6  # cells: so few are laid out in a second, however many of them are empty
EMPTIEST = 100  # cells for each filled one. A panel of stocks that come and go has about ten


def check_size(name: str, size: float, max_bytes: float) -> None:
    if size > max_bytes:
        raise InputError(
            f"{name} unpacks to more than {max_bytes:,.0f} bytes. Split it by date into a folder of Parquet "
            "files, which riskkit.studies.run_panel reads day by day, or raise max_bytes= if memory allows "
            "(reading takes about five times the unpacked size)."
        )


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Save only those that you need."
        )


def check_shape(name: str, rows: int, columns: int, filled: int) -> None:
    """Refuse a few cells that span a vast table, since the empty ones take memory too."""
    check_width(name, columns)
    if rows * columns > max(SMALL_TABLE, EMPTIEST * filled):
        raise InputError(
            f"{name} spans {rows:,} rows and {columns:,} columns, nearly all empty. Delete the stray cells, "
            "rows and columns, or copy the table alone to a new file."
        )
