package textfile

// A word is eight bytes of text in one number, the first byte lowest. Working on all
// eight at once spares the branches that a processor cannot predict.
const (
	wordSize = 8
	// A byte times eachByte is a word full of that byte.
	eachByte = 0x0101010101010101
	highBits = 0x80 * eachByte
)

// wordOf returns the start of a text, which must have eight bytes or more.
func wordOf(text string) uint64 {
	_ = text[7]
	return uint64(text[0]) | uint64(text[1])<<8 | uint64(text[2])<<16 | uint64(text[3])<<24 |
		uint64(text[4])<<32 | uint64(text[5])<<40 | uint64(text[6])<<48 | uint64(text[7])<<56
}

// paddedWordOf is wordOf for a text of any length. Zeros fill it up.
func paddedWordOf(text string) (word uint64) {
	for i := range min(len(text), wordSize) {
		word |= uint64(text[i]) << (8 * i)
	}
	return word
}

// markSpecial sets the high bit of each byte that is the delimiter, or is not from '#' to '~'.
func markSpecial(word uint64, delimiter byte) uint64 {
	low := word &^ highBits // so that no sum carries into the next byte
	fromHash := low + (0x80-'#')*eachByte
	notDelimiter := (low ^ uint64(delimiter)*eachByte) + 0x7f*eachByte
	aboveTilde := word | (low + eachByte)
	return (^(fromHash & notDelimiter) | aboveTilde) & highBits
}

// markFirst sets the high bit of the first byte that is c. Later bytes may be marked too.
func markFirst(word uint64, c byte) uint64 {
	others := word ^ uint64(c)*eachByte
	return (others - eachByte) &^ others & highBits
}
