package mfchf

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"time"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/internal/secret"
)

type (
	// Secret is a password, code or token. It is a string that prints and logs as redacted.
	Secret = secret.Text
	// Key is a factor's key. It is a byte slice that prints and logs as redacted.
	Key = secret.Bytes
)

var (
	// ErrMismatch means wrong credentials. It does not say which part was wrong,
	// because nothing can tell.
	ErrMismatch = errors.New("mfchf: wrong credentials")
	// ErrAltered means that the password and code are right, but the record was
	// made for another account or has been changed. It matches ErrMismatch.
	ErrAltered = fmt.Errorf("%w: the record was moved or altered", ErrMismatch)
)

// MaxPasswordLength is the most characters that a password may have, in NFC.
const MaxPasswordLength = 1024

// Cost is the price of one Argon2id hash, with one lane.
type Cost struct {
	MemoryKiB uint32 // from 8 KiB to 2 GiB; zero means 64 MiB
	Passes    uint32 // from 1 to 32; zero means 3
}

// The ceilings keep a forged record from exhausting the verifier. 2 GiB is the
// largest setting that RFC 9106 recommends.
const (
	minMemoryKiB = 8
	maxMemoryKiB = 2 << 20
	maxPasses    = 32
)

func (c Cost) check() error {
	if c.MemoryKiB < minMemoryKiB || c.MemoryKiB > maxMemoryKiB || c.Passes < 1 || c.Passes > maxPasses {
		return fmt.Errorf("cost of %d KiB and %d passes is outside %d to %d KiB and 1 to %d passes",
			c.MemoryKiB, c.Passes, minMemoryKiB, maxMemoryKiB, maxPasses)
	}
	return nil
}

// Options configures a [Hasher]. The zero value gives the defaults.
type Options struct {
	// Cost and Horizon apply to new records, and to older ones at their next login.
	Cost    Cost
	Horizon Horizon
	// Sealer is needed only for OOBA.
	Sealer Sealer
	// Workers is how many hashes run at once; other callers wait. Zero means one
	// for each processor. Memory use is Workers × Cost.MemoryKiB.
	Workers int
}

// A Hasher makes and verifies records. It is safe for concurrent use; share one,
// so that its workers bound the memory of the whole program.
type Hasher struct {
	cost    Cost
	horizon Horizon
	sealer  Sealer
	pool    *argon2.Pool
}

// New returns a Hasher, or an error if an option is out of range.
func New(o Options) (*Hasher, error) {
	h := &Hasher{
		cost:    Cost{cmp.Or(o.Cost.MemoryKiB, 64<<10), cmp.Or(o.Cost.Passes, 3)},
		horizon: cmp.Or(o.Horizon, Horizon{DenseDays: 30, AnchorDays: 365}),
		sealer:  o.Sealer,
	}
	if err := cmp.Or(h.cost.check(), h.horizon.check()); err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	if o.Workers < 0 {
		return nil, errors.New("mfchf: the number of workers is negative")
	}
	h.pool = argon2.NewPool(cmp.Or(o.Workers, runtime.GOMAXPROCS(0)))
	return h, nil
}

// Hashes returns how many Argon2id hashes h has made.
func (h *Hasher) Hashes() uint64 { return h.pool.Hashes() }

// Setup makes the record for a new password and factor, in two hashes: the second is for
// trusted devices. It takes any password of up to [MaxPasswordLength] characters:
// policy is the caller's.
func (h *Hasher) Setup(ctx context.Context, account string, password Secret, f Factor, now time.Time) (*Unlocked, error) {
	u := &Unlocked{hasher: h, account: account}
	if err := u.addFactor(ctx, password, f, "", now); err != nil {
		return nil, err
	}
	return u, nil
}

// hash returns the paper's "inner" for one guess at a slot's target.
func (h *Hasher) hash(ctx context.Context, s slot, imported bool, password, target []byte) ([]byte, error) {
	label, kind := "v1/password", s.state.kind()
	if imported {
		label = "v1/imported"
	}
	if old, ok := s.state.(device1State); ok {
		kind = old.was
	}
	message := frame(label, []byte(kind), password, target)
	defer clear(message)
	return h.pool.Hash(ctx, message, s.salt, argon2.Cost{MemoryKiB: s.cost.MemoryKiB, Passes: s.cost.Passes, Lanes: 1})
}

func outer(inner []byte) []byte {
	sum := sha256.Sum256(inner)
	return sum[:]
}

func normalize(password Secret) ([]byte, error) {
	// No character decomposes into more than four, of four bytes each.
	if len(password) <= 16*MaxPasswordLength {
		if nfc := norm.NFC.AppendString(nil, string(password)); utf8.RuneCount(nfc) <= MaxPasswordLength {
			return nfc, nil
		}
	}
	return nil, fmt.Errorf("mfchf: the password is longer than %d characters", MaxPasswordLength)
}
