package argon2

import "math/bits"

// This file implements Argon2's compression function G in plain Go. G treats a block as 8 rows of
// 16 words. A column consists of two neighbouring words from each row, so there are also 8 columns.

const (
	rowWords  = 16
	lineWords = 8 // A 64-byte cache line holds this many words.
)

// headGo does the first part of out ^= G(x, y), where G is Argon2's compression function. G treats a block as 8
// rows and 8 columns. headGo permutes all the rows and the first column, which makes out[0] final, and leaves the
// unfinished state in work.
func headGo(out, work, x, y *block) {
	for i := range work {
		r := x[i] ^ y[i]
		work[i] = r
		out[i] ^= r
	}
	for at := 0; at < blockWords; at += rowWords {
		permuteRow((*[rowWords]uint64)(work[at:]))
	}
	permuteColumn(out, work, 0)
}

// tailGo finishes the Argon2 block compression that headGo began. headGo has permuted column 0 of work, so tailGo
// permutes columns 1 to 7 and XORs them into out. tailGo also loads the block that next points to into the CPU
// cache, for the following compression.
func tailGo(out, work, next *block) {
	// Go has no prefetch instruction, so this loop reads one word from each cache line of the next block. Storing
	// the sum stops the compiler from removing the reads. work[0] is free to overwrite, because headGo has
	// finished with the first column.
	var sum uint64
	for at := 0; at < blockWords; at += lineWords {
		sum += next[at]
	}
	work[0] = sum
	for n := 1; n < 8; n++ {
		permuteColumn(out, work, n)
	}
}

// permuteRow applies Argon2's permutation P (RFC 9106, section 3.6) to one row, in place.
func permuteRow(v *[rowWords]uint64) {
	v[0], v[4], v[8], v[12] = mixSecond(mixFirst(v[0], v[4], v[8], v[12]))
	v[1], v[5], v[9], v[13] = mixSecond(mixFirst(v[1], v[5], v[9], v[13]))
	v[2], v[6], v[10], v[14] = mixSecond(mixFirst(v[2], v[6], v[10], v[14]))
	v[3], v[7], v[11], v[15] = mixSecond(mixFirst(v[3], v[7], v[11], v[15]))

	v[0], v[5], v[10], v[15] = mixSecond(mixFirst(v[0], v[5], v[10], v[15]))
	v[1], v[6], v[11], v[12] = mixSecond(mixFirst(v[1], v[6], v[11], v[12]))
	v[2], v[7], v[8], v[13] = mixSecond(mixFirst(v[2], v[7], v[8], v[13]))
	v[3], v[4], v[9], v[14] = mixSecond(mixFirst(v[3], v[4], v[9], v[14]))
}

// A column is a view of a block that runs from the first word of one column to the last word of that
// column. The column's 16 words are spread through the view in pairs: word n is at index 16*(n/2) + n%2.
type column = [7*rowWords + 2]uint64

// permuteColumn applies Argon2's permutation P to column n of work, and XORs the result into the same
// column of out. Afterwards that column of work holds intermediate values and must not be used again.
func permuteColumn(out, work *block, n int) {
	o, v := (*column)(out[2*n:]), (*column)(work[2*n:])
	v[0], v[32], v[64], v[96] = mixSecond(mixFirst(v[0], v[32], v[64], v[96]))
	v[1], v[33], v[65], v[97] = mixSecond(mixFirst(v[1], v[33], v[65], v[97]))
	v[16], v[48], v[80], v[112] = mixSecond(mixFirst(v[16], v[48], v[80], v[112]))
	v[17], v[49], v[81], v[113] = mixSecond(mixFirst(v[17], v[49], v[81], v[113]))

	a, b, c, d := mixSecond(mixFirst(v[0], v[33], v[80], v[113]))
	o[0], o[33], o[80], o[113] = o[0]^a, o[33]^b, o[80]^c, o[113]^d
	a, b, c, d = mixSecond(mixFirst(v[1], v[48], v[81], v[96]))
	o[1], o[48], o[81], o[96] = o[1]^a, o[48]^b, o[81]^c, o[96]^d
	a, b, c, d = mixSecond(mixFirst(v[16], v[49], v[64], v[97]))
	o[16], o[49], o[64], o[97] = o[16]^a, o[49]^b, o[64]^c, o[97]^d
	a, b, c, d = mixSecond(mixFirst(v[17], v[32], v[65], v[112]))
	o[17], o[32], o[65], o[112] = o[17]^a, o[32]^b, o[65]^c, o[112]^d
}

// mixFirst is the first half of the mixing function GB (RFC 9106, section 3.6). GB is split in two because
// the whole function is too large for the compiler to inline.
func mixFirst(a, b, c, d uint64) (_, _, _, _ uint64) {
	a += b + 2*(uint64(uint32(a))*uint64(uint32(b)))
	d = bits.RotateLeft64(d^a, -32)
	c += d + 2*(uint64(uint32(c))*uint64(uint32(d)))
	return a, bits.RotateLeft64(b^c, -24), c, d
}

// mixSecond is the second half of the mixing function GB (RFC 9106, section 3.6).
func mixSecond(a, b, c, d uint64) (_, _, _, _ uint64) {
	a += b + 2*(uint64(uint32(a))*uint64(uint32(b)))
	d = bits.RotateLeft64(d^a, -16)
	c += d + 2*(uint64(uint32(c))*uint64(uint32(d)))
	return a, bits.RotateLeft64(b^c, -63), c, d
}
