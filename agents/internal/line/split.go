package line

import "io"

// MaxLine bounds a line from a board. A longer one is handed on in pieces.
const MaxLine = 1024

// Split calls visit for each line that is not empty, until reading fails. A
// line ends at CR or LF.
func Split(r io.Reader, visit func(text string)) error {
	buffer := make([]byte, MaxLine)
	for kept := 0; ; {
		n, err := r.Read(buffer[kept:])
		start, end := 0, kept+n
		for i := kept; i < end; i++ {
			if buffer[i] == '\n' || buffer[i] == '\r' {
				if i > start {
					visit(string(buffer[start:i]))
				}
				start = i + 1
			}
		}
		if end-start == MaxLine {
			start = overflowAt(buffer)
			visit(string(buffer[:start]))
		}
		kept = copy(buffer, buffer[start:end])
		if err != nil {
			if kept > 0 {
				visit(string(buffer[:kept]))
			}
			return err
		}
	}
}

// overflowAt cuts a full buffer before its last mark, so that a frame that
// follows a flood of noise stays whole.
func overflowAt(buffer []byte) int {
	for i := len(buffer) - 1; i >= len(buffer)/2; i-- {
		if buffer[i] == ReplyMark {
			return i
		}
	}
	return len(buffer)
}
