package argon2

import "fmt"

// An arena is an area of memory that is reused for one Argon2id hash after another. The memory is all zeros between
// hashes.
type arena struct {
	blocks []block
	used   []block // used is the part of blocks that the last hash wrote to.
	unmap  func()  // unmap frees blocks. It is nil when the garbage collector manages the memory.
}

// hash computes Argon2id in the reusable memory a.blocks, with k as the implementation of the inner loop. If that
// memory is too small for the cost, hash first replaces it. The caller must call wipe afterwards.
func (a *arena) hash(k kernel, in input, cost Cost) ([]byte, error) {
	n := scratchBlocks + int(cost.blocks())
	if len(a.blocks) < n {
		a.free()
		blocks, unmap, err := allocate(n)
		if err != nil {
			return nil, fmt.Errorf("allocate %d KiB for Argon2id: %w", n, err)
		}
		a.blocks = blocks
		a.unmap = unmap
	}
	a.used = a.blocks[:n]
	return argon2id(k, a.used, in, cost), nil
}

// wipe zeroes the blocks that the last hash used, and must be called after every hash. Otherwise an attacker who
// could read this memory could check password guesses against Argon2's first blocks, which take only a few BLAKE2b
// calls to compute.
func (a *arena) wipe() { clear(a.used) }

// free releases the reusable hashing memory that a holds. A later hash allocates new memory.
func (a *arena) free() {
	if a.unmap != nil {
		a.unmap()
	}
	*a = arena{}
}
