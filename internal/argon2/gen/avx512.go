package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// longestRun and lookahead must equal the constants of the same names in ../avx512_amd64.go. Their sum is
// an array length in the generated declarations, so package argon2 does not compile if the sums differ.
const longestRun, lookahead = 128, 4

func generateAVX512() {
	shuffles := [...]operand.Mem{columnShuffle(1), columnShuffle(2), columnShuffle(3)}
	independent(shuffles)
	dependent(shuffles)
	saveVectors()
}

// independent emits the assembly function for the first half of Argon2id's first pass, in which the memory reads do
// not depend on the password.
func independent(shuffles [3]operand.Mem) {
	const signature = "func(run [][128]uint64, previous, work *[128]uint64, refs *[%d]*[128]uint64)"
	build.TEXT("independentAVX512", build.NOSPLIT, fmt.Sprintf(signature, longestRun+lookahead))
	build.Doc("independentAVX512 computes the consecutive blocks in run, which must not be empty. It sets",
		"run[i] to G(run[i-1], refs[i]), where G is Argon2's compression function and previous is",
		"the block before run[0]. It zeroes the vector registers before returning.")
	build.Pragma("noescape")
	k := begin(shuffles)
	refs := pointer("refs")
	ref := operand.Mem{Base: build.GP64()}
	k.forEachBlock(func() {
		build.MOVQ(refs.Offset(8*lookahead), ref.Base)
		prefetch(ref)
		build.MOVQ(refs, ref.Base)
		build.ADDQ(operand.U8(8), refs.Base)
		k.absorb(ref, nil)
		k.permute()
		k.store()
	})
	end()
}

// dependent emits the assembly function for the data-dependent part of Argon2id, in which the content of each new
// block selects the earlier block to read next.
func dependent(shuffles [3]operand.Mem) {
	const signature = "func(run [][128]uint64, previous, work, ref, old *[128]uint64, oldStep uint64, " +
		"blocks *[128]uint64, lanes, laneLength, lane, oldest, otherSize, ownSize uint32)"
	build.TEXT("dependentAVX512", build.NOSPLIT, signature)
	build.Doc("dependentAVX512 computes the consecutive blocks in run, which must not be empty. It sets",
		"run[i] to old ^ G(run[i-1], reference block), where G is Argon2's compression function and",
		"previous is the block before run[0]. The pointer old advances by oldStep bytes after each block.",
		"",
		"The first reference block is ref. Each later one is selected from a window that starts at",
		"index oldest of a lane. The window has otherSize blocks in another lane. In the current lane",
		"it has ownSize blocks for the second reference, and grows by one with each block computed.",
		"",
		"dependentAVX512 zeroes the vector registers before returning.")
	build.Pragma("noescape")
	k := begin(shuffles)
	ref := operand.Mem{Base: build.Load(build.Param("ref"), reg.R8)}
	old := pointer("old")
	ownSize := build.Load(build.Param("ownSize"), build.GP32())
	k.forEachBlock(func() {
		k.absorb(ref, &old)
		build.ADDQ(argument("oldStep"), old.Base)
		prefetch(old)
		k.permute()
		k.nextReference(ownSize)
		prefetch(ref)
		build.INCL(ownSize)
		k.store()
	})
	for _, r := range []reg.Register{reg.RAX, reg.RCX, reg.RDX, reg.R8} {
		build.XORQ(r, r)
	}
	end()
}

// saveVectors emits a function that copies all the vector registers to memory. Tests use that function to
// check that a hash leaves no secret in a register.
func saveVectors() {
	build.TEXT("saveVectors", build.NOSPLIT, "func(to *[256]uint64)")
	build.Doc("saveVectors copies all 32 vector registers into the array, so that tests can inspect them.")
	build.Pragma("noescape")
	to := pointer("to")
	for n := range 32 {
		build.VMOVDQU64(z(n), to.Offset(n*cacheLine))
	}
	build.RET()
}

// avx512 emits code that keeps a whole block in the registers Z0 through Z15, arranged as a 4×4 grid.
//
// An Argon2 block is 8 rows of eight 16-byte cells. The register at (i, j) holds the cells 2j and 2j+1 of block row
// 2i, followed by the same cells of block row 2i+1. So one row of the grid holds the four inputs of Argon2's mixing
// function GB for two rows of the block, and one column of the grid holds them for two columns of the block. Blocks
// have the same layout in memory, so words move only when the permutation needs its diagonals lined up.
//
// Z16 through Z19 hold multiplication results. Z20 through Z22 hold the VPERMQ indices for shuffling
// columns. The code stores nothing on the stack.
type avx512 struct {
	out, work operand.Mem
	remaining reg.Register // remaining counts the blocks that are still to be computed.
}

// productRegisters is the number of the first Z register that holds multiplication results, and
// shuffleRegisters is the number of the first that holds VPERMQ indices.
const productRegisters, shuffleRegisters = 16, 20

func across(i, j int) reg.Register { return z(4*i + j) }
func down(j, i int) reg.Register   { return z(4*i + j) }

func z(n int) reg.Register { return reg.Vector.Lookup(reg.Index(n), reg.S512) }

// columnShuffle declares a table of indices for VPERMQ. A register holds four words from each of two columns of an
// Argon2 block, and the table rotates both groups of four words left by n positions.
func columnShuffle(n int) operand.Mem {
	indices := build.GLOBL(fmt.Sprint("columnLeft", n), build.RODATA|build.NOPTR)
	for word := range 8 {
		column, from := word/2%2, (word/4*2+word%2+n)%4
		build.DATA(8*word, operand.U64(from/2*4+2*column+from%2))
	}
	return indices
}

// argument returns the stack address of the generated function's parameter with the given name.
func argument(name string) operand.Mem {
	component, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return component.Addr
}

// begin emits the start of a generated function, which loads the parameters, the VPERMQ index tables in shuffles,
// and the previously computed Argon2 block into registers.
func begin(shuffles [3]operand.Mem) avx512 {
	run := build.Param("run")
	k := avx512{
		out:       operand.Mem{Base: build.Load(run.Base(), build.GP64())},
		work:      pointer("work"),
		remaining: build.Load(run.Len(), build.GP64()),
	}
	for n, indices := range shuffles {
		build.VMOVDQU64(indices, z(shuffleRegisters+n))
	}
	previous := pointer("previous")
	for n := range 16 {
		build.VMOVDQU64(previous.Offset(n*cacheLine), z(n))
	}
	return k
}

// end emits the end of a generated function, which zeroes all 32 vector registers and returns.
func end() {
	build.Comment("Clear the vector registers. VZEROALL reaches only the first 16")
	for n := 16; n < 32; n++ {
		build.VPXORQ(z(n), z(n), z(n))
	}
	build.VZEROALL()
	build.RET()
}

func (k avx512) forEachBlock(body func()) {
	build.Label("block")
	body()
	build.ADDQ(operand.U32(blockSize), k.out.Base)
	build.DECQ(k.remaining)
	build.JNZ(operand.LabelRef("block"))
}

// absorb emits code that XORs the block ref into the block that is held in the registers. The code also saves a
// copy of the result in work, XORed with old unless old is nil. The last step of Argon2's compression function XORs
// that copy into the permuted block.
func (k avx512) absorb(ref operand.Mem, old *operand.Mem) {
	build.Comment("XOR the inputs")
	for n := range 16 {
		at, saved := n*cacheLine, z(n)
		build.VPXORQ(ref.Offset(at), z(n), z(n))
		if old != nil {
			saved = z(productRegisters)
			build.VPXORQ(old.Offset(at), z(n), saved)
		}
		build.VMOVDQU64(saved, k.work.Offset(at))
	}
}

func (k avx512) store() {
	build.Comment("Finish the block")
	for n := range 16 {
		build.VPXORQ(k.work.Offset(n*cacheLine), z(n), z(n))
		build.VMOVDQU64(z(n), k.out.Offset(n*cacheLine))
	}
}

func (k avx512) permute() {
	build.Comment("Rows")
	k.round(across, [3]operand.Op{operand.U8(left1), operand.U8(left2), operand.U8(left3)})
	build.Comment("Columns")
	k.round(down, [3]operand.Op{z(shuffleRegisters), z(shuffleRegisters + 1), z(shuffleRegisters + 2)})
}

// round emits Argon2's permutation P for all eight rows of a block, or for all eight columns. The block is held in
// four groups of four registers, and quad(q, i) returns register i of group q. P mixes the four registers of each
// group twice, the second time along diagonals. To line up the diagonals, round rotates the words within registers
// 0, 2 and 3 (the constants a, c and d), and leaves register 1 in place. left[n-1] is the VPERMQ operand that
// rotates left by n positions.
func (k avx512) round(quad func(q, i int) reg.Register, left [3]operand.Op) {
	shuffle := func(i, n int) {
		for q := range 4 {
			if immediate, ok := left[n-1].(operand.U8); ok {
				build.VPERMQ(immediate, quad(q, i), quad(q, i))
			} else {
				build.VPERMQ(quad(q, i), left[n-1], quad(q, i))
			}
		}
	}
	const a, c, d = 0, 2, 3
	k.mix(quad)
	shuffle(a, 3)
	shuffle(d, 2)
	shuffle(c, 1)
	k.mix(quad)
	shuffle(a, 1)
	shuffle(d, 2)
	shuffle(c, 3)
}

// mix emits Argon2's mixing function GB (RFC 9106, section 3.6) for four independent groups of registers.
// The instructions of the groups are interleaved, to hide the latency of each step.
func (avx512) mix(quad func(q, i int) reg.Register) {
	const a, b, c, d = 0, 1, 2, 3
	steps := []struct{ sum, addend, rotated, bits int }{
		{sum: a, addend: b, rotated: d, bits: 32},
		{sum: c, addend: d, rotated: b, bits: 24},
		{sum: a, addend: b, rotated: d, bits: 16},
		{sum: c, addend: d, rotated: b, bits: 63},
	}
	for _, step := range steps {
		for q := range 4 {
			sum := quad(q, step.sum)
			addend := quad(q, step.addend)
			rotated := quad(q, step.rotated)
			product := z(productRegisters + q)
			build.VPMULUDQ(addend, sum, product)
			build.VPADDQ(addend, sum, sum)
			build.VPADDQ(product, product, product)
			build.VPADDQ(product, sum, sum)
			build.VPXORQ(sum, rotated, rotated)
			build.VPRORQ(operand.U8(step.bits), rotated, rotated)
		}
	}
}

// nextReference emits code that puts the address of the next reference block (the earlier block that the next
// compression reads) in R8. The code is the assembly version of matrix.reference in package argon2, for any block
// but the first of a segment (a quarter of one row of Argon2's memory).
//
// The code needs only word 0 of the new block, so it can run before the block is stored. It never branches
// on a secret value, and leaves secret values only in AX, CX, DX and R8.
func (k avx512) nextReference(ownSize reg.Register) {
	build.Comment("CX = J1 and J2")
	build.VMOVQ(reg.X0, reg.RCX)
	build.XORQ(k.work, reg.RCX)

	build.Comment("DX = the lane's first block, AX = the size of the window")
	build.XORL(reg.EDX, reg.EDX)
	build.MOVL(ownSize, reg.EAX)
	build.CMPL(argument("lanes"), operand.U8(1))
	build.JEQ(operand.LabelRef("position"))
	build.MOVQ(reg.RCX, reg.RAX)
	build.SHRQ(operand.U8(32), reg.RAX)
	build.DIVL(argument("lanes"))
	build.MOVL(ownSize, reg.EAX)
	build.CMPL(reg.EDX, argument("lane"))
	build.CMOVLNE(argument("otherSize"), reg.EAX)
	build.IMULL(argument("laneLength"), reg.EDX)

	build.Label("position")
	build.Comment("AX = (oldest + size - 1 - (size * (J1*J1 >> 32) >> 32)) mod laneLength")
	ref, ref32 := reg.R8, reg.R8L
	build.MOVL(reg.ECX, ref32)
	build.IMULQ(ref, ref)
	build.SHRQ(operand.U8(32), ref)
	build.IMULQ(reg.RAX, ref)
	build.SHRQ(operand.U8(32), ref)
	build.ADDL(argument("oldest"), reg.EAX)
	build.DECL(reg.EAX)
	build.SUBL(ref32, reg.EAX)
	build.MOVL(reg.EAX, ref32)
	build.SUBL(argument("laneLength"), ref32)
	build.CMOVLCS(reg.EAX, ref32)

	build.ADDL(reg.EDX, ref32)
	build.SHLQ(operand.U8(10), ref)
	build.ADDQ(argument("blocks"), ref)
}
