package oldhash

import (
	"crypto/md5"
	"errors"
	"fmt"
)

// These are the limits on a password hash that is imported from another system. Anyone who knows a username can
// make the service compute that account's imported hash, so the limits keep one hash to a few seconds and 256 MiB.
// They are still high enough for the default costs of Django and passlib, and for libsodium's "moderate" level.
const (
	maxBcryptCost     = 15
	maxMemoryKiB      = 256 << 10
	maxArgon2Passes   = 10
	maxArgon2Lanes    = 16
	maxIterations     = 5_000_000
	maxScryptBlock    = 32
	maxScryptParallel = 16
	maxScryptWorkKiB  = 1 << 20 // This limits scrypt's memory multiplied by its parallelism.
	maxCryptRounds    = 1_000_000
	maxPHPassCost     = 20 // The cost of phpass is log2 of its number of rounds.
	maxSalt           = 128
	minDigest         = 16
	maxDigest         = 64
)

// Check returns an error if p is malformed, or if computing the hash would exceed the limits on
// time and memory.
func (p Params) Check() error {
	if err := within("salt length", uint64(len(p.Salt)), 1, maxSalt); err != nil {
		return err
	}
	if err := within("digest length", uint64(p.Size), minDigest, maxDigest); err != nil {
		return err
	}
	time := uint64(p.Time)
	// Only Argon2 and scrypt have memory and parallelism costs. Other schemes must leave both zero.
	hasExtraCosts := p.Memory != 0 || p.Parallelism != 0
	switch p.Scheme {
	case Bcrypt, BcryptSHA256, WordPress:
		if hasExtraCosts || len(p.Salt) != bcryptSaltSize || p.Size != bcryptSize {
			return errors.New("malformed bcrypt parameters")
		}
		return within("bcrypt cost", time, 4, maxBcryptCost)
	case PBKDF2SHA1, PBKDF2SHA256, PBKDF2SHA512:
		if hasExtraCosts {
			return errors.New("malformed PBKDF2 parameters")
		}
		return within("PBKDF2 cost in iterations", time, 1, maxIterations)
	case Argon2id, Argon2i:
		return p.checkArgon2()
	case Scrypt:
		return p.checkScrypt()
	case SHA256Crypt, SHA512Crypt:
		if hasExtraCosts || len(p.Salt) > maxCryptSalt || int(p.Size) != p.Scheme.hash().Size() {
			return errors.New("malformed SHA-crypt parameters")
		}
		return within("SHA-crypt cost in rounds", time, minCryptRounds, maxCryptRounds)
	case PHPass:
		if hasExtraCosts || len(p.Salt) != phpassSaltSize || p.Size != md5.Size {
			return errors.New("malformed phpass parameters")
		}
		return within("phpass cost", time, 7, maxPHPassCost)
	case SaltedSHA1, SaltedSHA256, SaltedSHA384, SaltedSHA512:
		if hasExtraCosts || time != 0 || int(p.Size) != p.Scheme.hash().Size() {
			return errors.New("malformed salted SHA parameters")
		}
		return nil
	}
	return fmt.Errorf("unknown scheme %d", p.Scheme)
}

func (p Params) checkArgon2() error {
	lanes := uint64(p.Parallelism)
	if err := within("Argon2 cost in lanes", lanes, 1, maxArgon2Lanes); err != nil {
		return err
	}
	if err := within("Argon2 cost in KiB", uint64(p.Memory), 8*lanes, maxMemoryKiB); err != nil {
		return err
	}
	return within("Argon2 cost in passes", uint64(p.Time), 1, maxArgon2Passes)
}

func (p Params) checkScrypt() error {
	n := uint64(p.Time)
	r := uint64(p.Memory)
	parallelism := uint64(p.Parallelism)
	if n < 2 || n&(n-1) != 0 {
		return errors.New("scrypt's N is not a power of two")
	}
	if err := within("scrypt cost r", r, 1, maxScryptBlock); err != nil {
		return err
	}
	if err := within("scrypt cost p", parallelism, 1, maxScryptParallel); err != nil {
		return err
	}
	memoryKiB := n * r / 8 // scrypt uses 128 × N × r bytes.
	if err := within("scrypt cost in KiB", memoryKiB, 0, maxMemoryKiB); err != nil {
		return err
	}
	return within("scrypt cost in KiB × p", memoryKiB*parallelism, 0, maxScryptWorkKiB)
}

// within returns an error unless lowest <= n <= highest. what names the value in the error message.
func within(what string, n, lowest, highest uint64) error {
	switch {
	case n > highest:
		return fmt.Errorf("%s is %d, over the limit of %d", what, n, highest)
	case n < lowest:
		return fmt.Errorf("%s is %d, under the minimum of %d", what, n, lowest)
	}
	return nil
}
