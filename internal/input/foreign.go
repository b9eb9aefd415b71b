package input

import (
	"bytes"
	"errors"
)

const hdf5Advice = `this is an HDF5 file (.h5ad, .h5 or .loom), which the command line does not read. In Python:
    import anndata, sonata
    result = sonata.PCA(n_components=10).fit(anndata.read_h5ad(path).X)
or save that matrix with scipy.io.mmwrite or numpy.save, and read the new file`

// foreignFormats are known by the bytes at an offset, so that the message can say how to convert them.
var foreignFormats = []struct {
	offset        int
	magic, advice string
}{
	{0, "\x89HDF\r\n\x1a\n", hdf5Advice},
	{0, "MATLAB ", "this is a MATLAB file: save the matrix with writematrix"},
	{0, "\xd0\xcf\x11\xe0", "this is an old .xls workbook, or one with a password: save it as a plain .xlsx or as CSV"},
	{0, "X\n\x00\x00\x00", "this is an R .rds file: save the table with write.csv, or a sparse matrix with Matrix::writeMM"},
	{0, "RDX2\n", "this is an R data file: save the table with write.csv"},
	{0, "RDX3\n", "this is an R data file: save the table with write.csv"},
	{0, "ARROW1\x00", "this is an Arrow or Feather file: save it as Parquet"},
	{0, "\x80\x04\x95", "this is a Python pickle: save the data as Parquet, .npy or CSV"},
	{0, "\x80\x05\x95", "this is a Python pickle: save the data as Parquet, .npy or CSV"},
	{0, "SQLite format 3", "this is an SQLite database: export the table as CSV"},
	{0, "\xfd7zXZ\x00", "this is an xz archive: decompress it, or pipe xz -dc into the command with - as the file"},
	{0, "7z\xbc\xaf", "this is a 7z archive: unpack it first"},
	{0, "Rar!\x1a", "this is a RAR archive: unpack it first"},
	{257, "ustar\x00", "this is a tar archive: unpack it, and name the file or the 10x folder to read"},
	{257, "ustar  \x00", "this is a tar archive: unpack it, and name the file or the 10x folder to read"},
	{0, "%PDF-", "this is a PDF document: save the table as CSV"},
	{0, "<!DOCTYPE html", "this is a web page: the download may have failed, or fetched the page about the file"},
	{0, "<!doctype html", "this is a web page: the download may have failed, or fetched the page about the file"},
	{0, "<html", "this is a web page: the download may have failed, or fetched the page about the file"},
	{0, "<?xml", "this is an XML document: save the table as CSV"},
	{0, "{\"", "this is JSON: save the table as CSV"},
	{0, "{\n", "this is JSON: save the table as CSV"},
	{0, "[{", "this is JSON: save the table as CSV"},
	{0, "[[", "this is JSON or a printed array: save the table as CSV"},
	{0, "[\n", "this is JSON: save the table as CSV"},
	{0, "^DATABASE", "this is a GEO SOFT file: download the series matrix instead"},
	{0, "version https://git-lfs", "this is a Git LFS pointer, not the data: fetch it with git lfs pull"},
}

func foreignFormat(start []byte) error {
	start = bytes.TrimLeft(start, "\r\n")
	for _, format := range foreignFormats {
		if len(start) > format.offset && bytes.HasPrefix(start[format.offset:], []byte(format.magic)) {
			return errors.New(format.advice)
		}
	}
	return nil
}
