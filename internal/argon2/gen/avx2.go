package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// vector is the size of an AVX2 register in bytes, enough for four 64-bit words of an Argon2 block. A whole 1 KiB
// block does not fit in the registers, so the AVX2 code keeps its intermediate state in memory.
const vector = 32

// A quad holds the four inputs (a, b, c and d) of Argon2's mixing function GB, one in each register. A
// register has four words, so a quad serves four GB calls in parallel.
type quad [4]reg.VecVirtual

// avx2 holds the values that the generated functions headAVX2 and tailAVX2 keep in registers: two block
// pointers, and the masks that rotate words by 24 and 16 bits.
type avx2 struct {
	out, work          operand.Mem
	rotate24, rotate16 reg.VecVirtual
}

func generateAVX2() {
	rotate24 := byteRotation("rotate24", 3)
	rotate16 := byteRotation("rotate16", 2)

	build.TEXT("headAVX2", build.NOSPLIT, "func(out, work, x, y *[128]uint64)")
	build.Doc("headAVX2 does the first part of out ^= G(x, y), where G is Argon2's compression function.",
		"When headAVX2 returns, out[0] is final, and work holds the unfinished state.")
	build.Pragma("noescape")
	k := load(rotate24, rotate16)
	x, y := pointer("x"), pointer("y")
	for row := 0; row < 8; row += 2 {
		k.rows(x, y, row)
	}
	k.columns(0)
	build.VZEROUPPER()
	build.RET()

	build.TEXT("tailAVX2", build.NOSPLIT, "func(out, work, next *[128]uint64)")
	build.Doc("tailAVX2 finishes the compression that headAVX2 began, and meanwhile prefetches the block next.",
		"It zeroes the vector registers before returning.")
	build.Pragma("noescape")
	k = load(rotate24, rotate16)
	prefetch(pointer("next"))
	for column := 2; column < 8; column += 2 {
		k.columns(column)
	}
	build.VZEROALL()
	build.RET()

	build.TEXT("clearAVX2", build.NOSPLIT, "func()")
	build.Doc("clearAVX2 sets the first 16 vector registers to zero.")
	build.VZEROALL()
	build.RET()
}

// load emits the start of a generated function, which loads the block pointers and rotation masks into
// registers.
func load(rotate24, rotate16 operand.Mem) avx2 {
	k := avx2{out: pointer("out"), work: pointer("work"), rotate24: build.YMM(), rotate16: build.YMM()}
	build.VBROADCASTI128(rotate24, k.rotate24)
	build.VBROADCASTI128(rotate16, k.rotate16)
	return k
}

// byteRotation declares the VPSHUFB mask that rotates each word right by n bytes.
func byteRotation(name string, n int) operand.Mem {
	mask := build.GLOBL(name, build.RODATA|build.NOPTR)
	for word := range 2 {
		var indices uint64
		for i := range 8 {
			indices |= uint64(8*word+(i+n)%8) << (8 * i)
		}
		build.DATA(8*word, operand.U64(indices))
	}
	return mask
}

// rows emits code that processes two rows of the block x^y, starting at row. The code XORs both rows into
// out, applies Argon2's permutation P to them, and stores the permuted rows in work.
func (k avx2) rows(x, y operand.Mem, row int) {
	build.Commentf("Rows %d and %d", row, row+1)
	var q [2]quad
	at := func(r, i int) int { return (row+r)*rowSize + i*vector }
	each(func(r, i int) {
		v, t := build.YMM(), build.YMM()
		build.VMOVDQU(x.Offset(at(r, i)), v)
		build.VPXOR(y.Offset(at(r, i)), v, v)
		build.VPXOR(k.out.Offset(at(r, i)), v, t)
		build.VMOVDQU(t, k.out.Offset(at(r, i)))
		q[r][i] = v
	})
	// The second half of the permutation mixes diagonals. shuffle lines the diagonals up by rotating the words
	// within v[0], v[2] and v[3], with a, c and d as their VPERMQ operands. v[1] stays in place: k.mix computes
	// v[1] last, so the three rotations can start before v[1] is ready.
	shuffle := func(a, c, d uint8) {
		for _, v := range q {
			build.VPERMQ(operand.U8(a), v[0], v[0])
			build.VPERMQ(operand.U8(d), v[3], v[3])
			build.VPERMQ(operand.U8(c), v[2], v[2])
		}
	}
	k.mix(q)
	shuffle(left3, left1, left2)
	k.mix(q)
	shuffle(left1, left3, left2)
	each(func(r, i int) { build.VMOVDQU(q[r][i], k.work.Offset(at(r, i))) })
}

// columns emits code that applies Argon2's permutation P to two columns of work, and XORs the results into
// out. Each 128-bit half of a register belongs to one column, so no word has to move between the halves.
func (k avx2) columns(column int) {
	build.Commentf("Columns %d and %d", column, column+1)
	var q [2]quad
	at := func(r, i int) int { return (2*i+r)*rowSize + column*vector/2 }
	each(func(r, i int) {
		q[r][i] = build.YMM()
		build.VMOVDQU(k.work.Offset(at(r, i)), q[r][i])
	})
	// shuffle rotates each column's four words, which are split between q[0][i] and q[1][i], left by n
	// positions.
	shuffle := func(i, n int) {
		if n%2 == 1 {
			low, high := build.YMM(), build.YMM()
			build.VPALIGNR(operand.U8(8), q[0][i], q[1][i], low)
			build.VPALIGNR(operand.U8(8), q[1][i], q[0][i], high)
			q[0][i], q[1][i] = low, high
		}
		if n >= 2 {
			q[0][i], q[1][i] = q[1][i], q[0][i]
		}
	}
	k.mix(q)
	shuffle(0, 3)
	shuffle(2, 1)
	shuffle(3, 2)
	k.mix(q)
	shuffle(0, 1)
	shuffle(2, 3)
	shuffle(3, 2)
	each(func(r, i int) {
		build.VPXOR(k.out.Offset(at(r, i)), q[r][i], q[r][i])
		build.VMOVDQU(q[r][i], k.out.Offset(at(r, i)))
	})
}

// mix emits Argon2's mixing function GB (RFC 9106, section 3.6) for two independent sets of registers. The
// instructions of the two sets are interleaved, to hide the latency of each step.
func (k avx2) mix(q [2]quad) {
	const a, b, c, d = 0, 1, 2, 3
	step := func(sum, addend, rotated int, rotate func(reg.VecVirtual)) {
		for _, v := range q {
			product := build.YMM()
			build.VPMULUDQ(v[addend], v[sum], product)
			build.VPADDQ(v[addend], v[sum], v[sum])
			build.VPADDQ(product, product, product)
			build.VPADDQ(product, v[sum], v[sum])
			build.VPXOR(v[sum], v[rotated], v[rotated])
			rotate(v[rotated])
		}
	}
	step(a, b, d, func(v reg.VecVirtual) { build.VPSHUFD(operand.U8(0b10_11_00_01), v, v) })
	step(c, d, b, func(v reg.VecVirtual) { build.VPSHUFB(k.rotate24, v, v) })
	step(a, b, d, func(v reg.VecVirtual) { build.VPSHUFB(k.rotate16, v, v) })
	step(c, d, b, func(v reg.VecVirtual) {
		top := build.YMM()
		build.VPSRLQ(operand.U8(63), v, top)
		build.VPADDQ(v, v, v)
		build.VPXOR(top, v, v)
	})
}

// each calls f for all eight registers of a [2]quad: r selects the quad, and i selects the register.
func each(f func(r, i int)) {
	for r := range 2 {
		for i := range 4 {
			f(r, i)
		}
	}
}
