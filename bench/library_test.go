package bench

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trustelem/zxcvbn/frequency"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/testutil"
)

// A recordingSealer encrypts login codes and remembers the plain code for each ciphertext, so that the benchmark
// need not decrypt anything.
type recordingSealer struct {
	*gateway.Sealer
	codes map[string]mfchf.Secret
}

func (s recordingSealer) Seal(destination []byte, code mfchf.Secret) ([]byte, error) {
	envelope, err := s.Sealer.Seal(destination, code)
	s.codes[string(envelope)] = code
	return envelope, err
}

func cheapHasher(sealer mfchf.Sealer) *mfchf.Hasher {
	return testenv.Must(mfchf.New(mfchf.Options{
		Cost:   mfchf.Cost{MemoryKiB: leastCost.MemoryKiB, Passes: leastCost.Passes},
		Sealer: sealer,
	}))
}

// BenchmarkOverhead measures the time that each type of second factor adds to the Argon2 hash, as the paper on
// multi-factor credential hashing (MFCHF) does. The setup time includes encoding the stored credentials. The login
// happens a day later, and its time includes parsing the stored credentials and encoding them again.
func BenchmarkOverhead(b *testing.B) {
	relayKey := testenv.Must(gateway.ParseRelayKey(testenv.Must(gateway.NewRelayKey())))
	sealer := recordingSealer{&gateway.Sealer{Issuer: "Example", Relay: relayKey.Public()}, map[string]mfchf.Secret{}}
	hasher := cheapHasher(sealer)
	key := mfchf.NewKey()
	smime := gateway.Destination{
		Email:       "you@example.org",
		Certificate: testutil.NewCA().Mailbox("you@example.org", nil).Certificate.Raw,
	}

	for _, c := range []struct {
		name   string
		factor mfchf.Factor
		rounds int
	}{
		{"hotp6", mfchf.HOTP{Key: key}, 2001},
		{"hsha1", mfchf.HSHA1{Key: key}, 2001},
		{"totp6", mfchf.TOTP{Key: key}, 51},
		{"ooba6-smime", mfchf.OOBA{Destination: smime.Bytes()}, 301},
		{"ooba6-relay", mfchf.OOBA{Destination: gateway.Destination{Phone: "+12025550143"}.Bytes()}, 301},
	} {
		b.Run(c.name, func(b *testing.B) {
			var hashes, setups, logins samples
			var stored []byte
			for range c.rounds {
				now := time.Now()
				hashes.time(func() { bareHash(pool, leastCost) })
				setups.time(func() {
					stored = testenv.Must(hasher.Setup(b.Context(), "ada", "a password", c.factor, now)).Record().Binary()
				})

				now = now.Add(24 * time.Hour)
				record := testenv.Must(mfchf.ParseBinary(stored))
				token := testutil.Token{Key: key}
				w := mfchf.Witness{}
				switch record.Type() {
				case mfchf.TypeHOTP:
					w.Code = mfchf.Secret(token.Press())
				case mfchf.TypeTOTP:
					w.Code = mfchf.Secret(token.At(now))
				case mfchf.TypeHSHA1:
					w.Code = mfchf.Secret(token.Respond(record.Challenge()))
				case mfchf.TypeOOBA:
					live, envelope, err := record.Activate(now, now.Add(time.Minute))
					testenv.Check(b, err)
					stored = live.Binary()
					w.Code = sealer.codes[string(envelope)]
				}
				logins.time(func() {
					stored = testenv.Must(hasher.Verify(b.Context(), testenv.Must(mfchf.ParseBinary(stored)), "ada", "a password", w, now)).Record().Binary()
				})
			}
			report(b, map[string]float64{
				"setup-µs":     1000 * (setups.median() - 2*hashes.median()),
				"login-µs":     1000 * (logins.median() - hashes.median()),
				"record-bytes": float64(len(stored)),
			})
		})
	}
}

// BenchmarkDictionary simulates an offline dictionary attack on the stolen credentials of an account with an HOTP
// token, using only the format in docs/format.md. The account's password is the fifth most common password.
func BenchmarkDictionary(b *testing.B) {
	dictionary := frequency.FrequencyLists["passwords"][:10]
	key := mfchf.NewKey()
	record := testenv.Must(cheapHasher(nil).Setup(b.Context(), "ada", mfchf.Secret(dictionary[4]), mfchf.HOTP{Key: key}, time.Now())).Record().Binary()
	_, slot, _ := bytes.Cut(record, []byte("\x05hotp6"))
	salt, outer := slot[16:32], slot[32:64]

	// search tries each password with a range of targets, and returns the number of hashes needed and the
	// right target. A target is the secret six-digit number that the second factor contributes to the hash.
	search := func(first, targets int) (hashes float64, target int) {
		var count, found atomic.Int64
		for _, password := range dictionary {
			spread(cores, targets, func(i int) {
				if found.Load() != 0 {
					return
				}
				var message []byte
				for _, field := range []string{
					"mfchf/v1/password", "hotp6", password, string(binary.BigEndian.AppendUint32(nil, uint32(first+i))),
				} {
					message = append(binary.BigEndian.AppendUint32(message, uint32(len(field))), field...)
				}
				count.Add(1)
				if sum := sha256.Sum256(testenv.Must(pool.Hash(b.Context(), message, salt, leastCost))); bytes.Equal(sum[:], outer) {
					found.Store(int64(first + i + 1))
				}
			})
			if found.Load() != 0 {
				return float64(count.Load()), int(found.Load() - 1)
			}
		}
		b.Fatal("the search failed")
		return 0, 0
	}
	began := time.Now()
	with, target := search(0, 1_000_000)
	seconds := time.Since(began).Seconds()
	// Searching with only the right target gives the cost of the attack without a second factor.
	without, _ := search(target, 1)
	report(b, map[string]float64{"hashes-with-factor": with, "hashes-without": without, "search-s": seconds})
}
