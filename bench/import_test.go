package bench

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

const exportedPassword, exportedKey = "an old password", "a key of twenty byte"

func cheapest() harness.Env {
	return harness.Env{"MFCHF_ARGON2_MEMORY_KIB": "8", "MFCHF_ARGON2_PASSES": "1"}
}

// exportFile writes a CSV file of accounts to import, and returns its path. factor is "hotp" or "totp".
func exportFile(b *testing.B, rows int, factor string) string {
	hash := testenv.Must(bcrypt.GenerateFromPassword([]byte(exportedPassword), bcrypt.MinCost))
	file := fmt.Appendf(nil, "username,password_hash,%s_secret,hotp_counter\n", factor)
	for i := range rows {
		file = fmt.Appendf(file, "user%d,%s,%s,0\n", i, hash, base32.StdEncoding.EncodeToString([]byte(exportedKey)))
	}
	return testenv.File(b, "users.csv", file)
}

func (s site) importCommand(b *testing.B, file string) *exec.Cmd {
	return s.binary.Command(s.World,
		s.env.With(harness.Env{"MFCHF_DATABASE": filepath.Join(b.TempDir(), "mfchf.db")}), "import", file)
}

// BenchmarkImportRate compares the time of "mfchf import" with the time of only the hashes and HMACs that
// any import must compute.
func BenchmarkImportRate(b *testing.B) {
	s := newSite(b, nil)
	rows := 60 * cores
	for _, c := range []struct {
		factor  string
		offsets uint64
	}{{"hotp", 0}, {"totp", 182_880}} {
		b.Run(c.factor, func(b *testing.B) {
			var bare, imports samples
			file := exportFile(b, rows, c.factor)
			for range 7 {
				// Each import process allocates new memory, so each comparison run gets new memory too, from a new
				// pool of hash workers.
				workers := argon2.NewPool(cores)
				imports.time(func() { testenv.Output(b, nil, s.importCommand(b, file)) })
				bare.time(func() {
					spread(cores, rows, func(int) {
						bareHash(workers, defaultCost)
						mac := hmac.New(sha1.New, []byte(exportedKey))
						buffer := make([]byte, 0, sha1.Size)
						for step := range c.offsets {
							mac.Reset()
							mac.Write(binary.BigEndian.AppendUint64(buffer, step))
							mac.Sum(buffer)
						}
					})
				})
			}
			report(b, map[string]float64{
				"rows/s":      1000 * float64(rows) / imports.median(),
				"import÷bare": bare.median() / imports.median(),
			})
		})
	}
}

func BenchmarkImportMemory(b *testing.B) {
	s := newSite(b, cheapest())
	metrics := map[string]float64{}
	for _, rows := range []int{10_000, 100_000} {
		cmd := s.importCommand(b, exportFile(b, rows, "hotp"))
		began := time.Now()
		done := make(chan error, 1)
		testenv.Check(b, cmd.Start())
		go func() { done <- cmd.Wait() }()
		for unit := fmt.Sprintf("MiB-for-%d", rows); len(done) == 0; time.Sleep(20 * time.Millisecond) {
			metrics[unit] = max(metrics[unit], peakMiB(b, cmd.Process.Pid))
		}
		testenv.Check(b, <-done)
		metrics["rows/s"] = float64(rows) / time.Since(began).Seconds()
	}
	report(b, metrics)
}
