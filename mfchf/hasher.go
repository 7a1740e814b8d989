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
	// Secret is a password, code or token. It is a string that prints, logs and marshals as "[redacted]".
	// Convert a Secret to a string to use its value.
	Secret = secret.Text
	// Key is a factor's key. It is a byte slice that prints, logs and marshals as "[redacted]".
	// Convert a Key to a []byte to use its value.
	Key = secret.Bytes
)

var (
	// ErrMismatch means that the credentials are wrong. The error does not say whether the password or the code
	// was wrong: the two are hashed together, so the package cannot tell.
	ErrMismatch = errors.New("mfchf: wrong credentials")
	// ErrAltered means that the password and code are right, but the stored [Record] was made for another account
	// or has been tampered with. errors.Is(ErrAltered, ErrMismatch) is true.
	ErrAltered = fmt.Errorf("%w: the record was moved or altered", ErrMismatch)
)

// MaxPasswordLength is the most characters that a password may have, counted after Unicode NFC normalisation.
const MaxPasswordLength = 1024

// Cost is the memory and time that one Argon2id hash takes. Argon2id's parallelism is always 1.
type Cost struct {
	MemoryKiB uint32 // MemoryKiB is from 8 KiB to 2 GiB. Zero means 64 MiB.
	Passes    uint32 // Passes is from 1 to 32. Zero means 3.
}

// The limits on a hash's cost keep a forged Record in the database from exhausting the server's memory or
// processors. 2 GiB is the largest setting that RFC 9106 recommends.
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
	// Cost is the cost of each hash. It applies to new accounts, and to existing accounts at their next login.
	Cost Cost
	// Horizon is how long TOTP keeps working after a login. It applies to new accounts, and to existing accounts at
	// their next login. With the zero value, every code works for 30 days, and the codes shown at 12:00, 12:05 and
	// so on work for 365 days.
	Horizon Horizon
	// Sealer encrypts the codes that are sent to users, such as by e-mail or SMS (see [OOBA]). It may be nil if no
	// account has such a factor.
	Sealer Sealer
	// Workers is how many hashes may run at once. Further calls wait for a free worker. Zero means one worker for
	// each processor. The hashes use up to Workers × Cost.MemoryKiB of memory.
	Workers int
}

// A Hasher makes and verifies each account's [Record] (its stored hashes). A Hasher is safe for concurrent use.
// Share one Hasher across the program, so that its limit on concurrent hashes bounds the program's memory.
type Hasher struct {
	cost    Cost
	horizon Horizon
	sealer  Sealer
	pool    *argon2.Pool
}

// New returns a Hasher, or an error if an option is out of range.
func New(o Options) (*Hasher, error) {
	cost := Cost{
		MemoryKiB: cmp.Or(o.Cost.MemoryKiB, 64<<10),
		Passes:    cmp.Or(o.Cost.Passes, 3),
	}
	if err := cost.check(); err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	horizon := cmp.Or(o.Horizon, Horizon{DenseDays: 30, AnchorDays: 365})
	if err := horizon.check(); err != nil {
		return nil, fmt.Errorf("mfchf: %w", err)
	}
	if o.Workers < 0 {
		return nil, errors.New("mfchf: the number of workers is negative")
	}
	workers := cmp.Or(o.Workers, runtime.GOMAXPROCS(0))
	return &Hasher{cost: cost, horizon: horizon, sealer: o.Sealer, pool: argon2.NewPool(workers)}, nil
}

// Hashes returns how many Argon2id hashes h has made.
func (h *Hasher) Hashes() uint64 { return h.pool.Hashes() }

// Setup makes a new account's [Record] from a password and one second factor, f. Setup computes two hashes: one for
// logins with f, and one for logins from trusted devices, which need no code. Setup accepts any password of up to
// [MaxPasswordLength] characters, so enforcing a password policy is up to the caller.
func (h *Hasher) Setup(
	ctx context.Context, account string, password Secret, f Factor, now time.Time,
) (*Unlocked, error) {
	u := &Unlocked{hasher: h, account: account}
	if err := u.addFactor(ctx, password, f, "", now); err != nil {
		return nil, err
	}
	return u, nil
}

// hash returns the Argon2id hash of password and target (the fixed secret that a right one-time code gives, or a
// candidate for that secret), with the salt and cost that are stored in s. The result is used as an encryption key
// and is never stored. If imported is true, the account came from another system, and password holds that system's
// digest of the password.
func (h *Hasher) hash(ctx context.Context, s slot, imported bool, password, target []byte) ([]byte, error) {
	label := "v1/password"
	if imported {
		label = "v1/imported"
	}
	kind := s.state.kind()
	if old, ok := s.state.(device1State); ok {
		kind = old.oldType
	}
	message := frame(label, []byte(kind), password, target)
	defer clear(message)
	cost := argon2.Cost{MemoryKiB: s.cost.MemoryKiB, Passes: s.cost.Passes, Lanes: 1}
	return h.pool.Hash(ctx, message, s.salt, cost)
}

// outer returns the SHA-256 of inner, which is an Argon2id output. The SHA-256 is what is stored and compared at
// login. inner itself must not be stored, because it is an encryption key.
func outer(inner []byte) []byte {
	sum := sha256.Sum256(inner)
	return sum[:]
}

// normalizePassword returns the password in Unicode NFC, or an error if the password is too long.
func normalizePassword(password Secret) ([]byte, error) {
	// Huge input is refused before it is normalised. A character decomposes into at most four code points of four
	// bytes each, so no valid password has more than 16 bytes for each character.
	if len(password) <= 16*MaxPasswordLength {
		nfc := norm.NFC.AppendString(nil, string(password))
		if utf8.RuneCount(nfc) <= MaxPasswordLength {
			return nfc, nil
		}
	}
	return nil, fmt.Errorf("mfchf: the password is longer than %d characters", MaxPasswordLength)
}
