"""Formats that are not read, so that each is refused by its right name and never misread as text."""

import re
import zipfile

_EXPORT = "export it as CSV, EDF or .xlsx"
_UNPACK = "unpack it first"
_AS_WAV = "convert it to WAV"
_NO_RECORDING = "a recording is needed"

# Each pattern matches from a file's first byte.
_TEXTS = {
    rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Marker File": ("a BrainVision marker file", "give its .vhdr header"),
    rb"%PDF-": ("a PDF", _NO_RECORDING),
    rb"#ROSBAG V": ("a ROS bag", _EXPORT),
    rb"<stata_dta>": ("a Stata file", _EXPORT),
    rb"# Created by Octave": ("an Octave text file", "save it with -v7"),
}
_BINARIES = {
    rb"\xd0\xcf\x11\xe0": ("an old Excel workbook (.xls), or an Office file with a password", _EXPORT),
    rb"\x89HDF": ("an HDF5 file, such as NWB or SNIRF", _EXPORT),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"ARROW1|FEA1|\xff\xff\xff\xff..\0\0\x10\0\0\0": ("an Arrow or Feather file", "save it as Parquet"),
    rb"Obj\x01": ("an Avro file", "save it as Parquet"),
    rb"ORC[\0-\x1f]": ("an ORC file", "save it as Parquet"),
    rb"PARE\W": ("an encrypted Parquet file", "decrypt it first"),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb"\x80[\x02-\x05][\x95c}\](]": ("a Python pickle, which can run code", "save it as .npz or Parquet"),
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": ("an R data file", _EXPORT),
    rb"\$FL[23]": ("an SPSS file", _EXPORT),
    rb"TDS[mh]": ("a LabVIEW TDMS file", _EXPORT),
    rb"MDF {5}": ("an ASAM MDF file", _EXPORT),
    rb"\x89MCAP": ("an MCAP file", _EXPORT),
    rb"ABF[ 2]": ("an Axon ABF file", _EXPORT),
    rb"Version [34]\.\d\0": ("a Neuroscan .cnt file", _EXPORT),
    rb"(RIFF.{4}|RF64.{8})CNT ": ("an ANT Neuro .cnt file", _EXPORT),
    rb"(EEG|QI|DAE)-\d{3,4}[A-Z]": ("a Nihon Kohden file", _EXPORT),
    rb"\* MICROMED": ("a Micromed .trc file", _EXPORT),
    rb"MEG4[12](CP|RS)": ("a CTF MEG file", "save it as FIF"),
    rb"NEURAL(CD|SG|EV)|BRSMPGRP": ("a Blackrock file", _EXPORT),
    rb"#{8} Neuralynx": ("a Neuralynx file", _EXPORT),
    rb"\x02\x27\x91\xc6|\xac\x27\x91\xd6": ("an Intan file", _EXPORT),
    rb"..\(C\) CED": ("a Spike2 file", _EXPORT),
    rb"(BCI2000V=|HeaderLen=)": ("a BCI2000 file", _EXPORT),
    rb".{128}DICM": ("a DICOM file", _EXPORT),
    rb"fLaC": ("a FLAC sound", _AS_WAV),
    rb"OggS": ("an Ogg sound", _AS_WAV),
    rb"ID3[\x02-\x04]|\xff\xfb[\x10-\xef]": ("an MP3 sound", _AS_WAV),
    rb"FORM.{4}AIF": ("an AIFF sound", _AS_WAV),
    rb".{4}ftyp": ("an MP4 or M4A file", _AS_WAV),
    rb"RIFF.{4}AVI |\x1aE\xdf\xa3": ("a video", _NO_RECORDING),
    rb"\x89PNG": ("a PNG picture", _NO_RECORDING),
    rb"\xff\xd8\xff": ("a JPEG picture", _NO_RECORDING),
    rb"GIF8[79]a": ("a GIF picture", _NO_RECORDING),
    rb"II\*\0|MM\0\*": ("a TIFF picture", _NO_RECORDING),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"\x02\x50.{510}..[\x01-\xff][\x54-\x56]": ("a C3D file", _EXPORT),
}
_IN_A_ZIP = {
    "mimetype": ("an OpenDocument file", "export it as CSV or .xlsx"),
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", "save it as .xlsx"),
    "word/document.xml": ("a Word document", _NO_RECORDING),
    "ppt/presentation.xml": ("a PowerPoint file", _NO_RECORDING),
    "Index/Document.iwa": ("an Apple Numbers or Pages file", "export it as CSV or .xlsx"),
}


def is_binary(start: bytes) -> bool:
    """Text may start like any short mark, as a column named PAR1 does, but it holds no control codes."""
    return bool(re.search(rb"[\0-\x08\x0e-\x19]", start[:2048]))


def refuse_other_formats(start: bytes) -> None:
    for pattern, (name, advice) in (_TEXTS | _BINARIES if is_binary(start) else _TEXTS).items():
        if re.match(pattern, start, re.DOTALL):
            raise ValueError(f"it is {name}; {advice}")


def refuse_other_archives(archive: zipfile.ZipFile) -> None:
    members = set(archive.namelist())
    for member, (name, advice) in _IN_A_ZIP.items():
        if member in members:
            raise ValueError(f"it is {name}; {advice}")
