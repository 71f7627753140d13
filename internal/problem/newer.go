package problem

// Newer refuses a file whose format a later version wrote.
func Newer(file string, line int, format int64) error {
	return At(file, line, "has format %d, from a newer testbed; upgrade to read it", format)
}
