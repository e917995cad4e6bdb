"""Which files are PyPSA networks. Commands ask this before they import anything heavy."""

from pathlib import Path

from wattworth.errors import InputError

HDF5_SUFFIXES = (".h5", ".hdf5")


def is_network(path: Path) -> bool:
    """Say whether a path is named as a network is, or is a folder as `export_to_csv_folder` writes it."""
    return path.suffix.lower() in (".nc", *HDF5_SUFFIXES) or (path / "buses.csv").is_file()


def refuse_overwriting(network: Path, *outputs: Path) -> None:
    """Raise an `InputError` if any of the outputs is the user's file, also by way of a link."""
    if any(output.exists() and output.samefile(network) for output in outputs):
        raise InputError(f"--out: this would overwrite the input {network}. Name another place.")
