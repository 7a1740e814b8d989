// Command gen generates the AVX2 and AVX-512 assembly for Argon2's compression function G (RFC 9106,
// sections 3.5 and 3.6). Run it with go generate. The command is a separate module, so that the assembly
// generator avo is not a dependency of the service.
//
// G treats a block as an 8×8 matrix of 16-byte cells. G XORs its two input blocks, applies the permutation
// P to each row and then to each column, and XORs the result with the unpermuted block. P applies the
// mixing function GB to groups of four words, which the RFC calls a, b, c and d.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

const (
	blockSize = 1024
	rowSize   = 128
	cacheLine = 64
)

// left1, left2 and left3 are the immediate operands that make VPERMQ rotate each group of four words left
// by one, two or three positions.
const left1, left2, left3 = 0b00_11_10_01, 0b01_00_11_10, 0b10_01_00_11

func main() {
	build.ConstraintExpr("!purego")
	generateAVX2()
	generateAVX512()
	build.Generate()
}

// pointer emits code that loads the named pointer parameter into a register, and returns the memory that
// it points to.
func pointer(name string) operand.Mem {
	return operand.Mem{Base: build.Load(build.Param(name), build.GP64())}
}

// prefetch emits code that prefetches every cache line of a 1 KiB Argon2 block.
func prefetch(block operand.Mem) {
	for at := 0; at < blockSize; at += cacheLine {
		build.PREFETCHT0(block.Offset(at))
	}
}
