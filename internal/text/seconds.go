package text

import (
	"encoding/binary"
	"math/bits"
	"strconv"
	"time"
)

// AppendSeconds writes a duration in seconds, as the shortest text that reads back as its float64.
func AppendSeconds(data []byte, span time.Duration) []byte {
	// In this range that text is the exact decimal, which is quicker to find.
	const least, beyond = 100 * time.Microsecond, 1e6 * time.Second
	if span != 0 && (span < least || span >= beyond) {
		return strconv.AppendFloat(data, float64(span)/1e9, 'g', -1, 64)
	}
	whole, nanoseconds := uint64(span/time.Second), uint32(span%time.Second)
	if whole < 10 {
		data = append(data, '0'+byte(whole))
	} else {
		data = strconv.AppendUint(data, whole, 10)
	}
	if nanoseconds == 0 {
		return data
	}
	rest := eightDigits(nanoseconds % 1e8)
	data = append(data, '.', '0'+byte(nanoseconds/1e8))
	data = binary.LittleEndian.AppendUint64(data, rest+0x3030303030303030) // '0' in each byte
	zerosAtEnd := bits.LeadingZeros64(rest) / 8
	return data[:len(data)-zerosAtEnd]
}

// eightDigits has one digit of a number in each byte, the first lowest. Each step
// splits all its parts at once, dividing by a multiplication and a shift.
func eightDigits(number uint32) uint64 {
	fours := uint64(number/10000) | uint64(number%10000)<<32
	hundreds := fours * 10486 >> 20 & 0x0000007f0000007f
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000f000f000f000f
	return tens | (twos-10*tens)<<8
}
