package importer

import (
	"context"
	"io"
	"reflect"
	"time"

	"example.com/mfchf-gateway/internal/calibrate"
	"example.com/mfchf-gateway/mfchf"
)

// An Estimate is the time and the disk space that an import would need on this machine.
type Estimate struct {
	Time  time.Duration
	Bytes int64
}

// rowOverhead is roughly how many bytes SQLite stores for an account, in addition to the account's encoded
// credentials (its password hash and second-factor data).
const rowOverhead = 260

// DryRun checks a file and estimates the cost of importing it, but stores nothing. The Imported field of the
// returned tally counts the rows that a real run would import.
func DryRun(ctx context.Context, file io.Reader, o Options) (Tally, Estimate, error) {
	// The estimate has two parts. The loop below measures the work other than Argon2id, by importing one
	// sample row for each kind of factor at the lowest Argon2id cost. The time for Argon2id at the real cost
	// is added at the end.
	cheap := o.Hashing
	cheap.Cost = mfchf.Cost{MemoryKiB: 8, Passes: 1}
	hasher, err := mfchf.New(cheap)
	if err != nil {
		return Tally{}, Estimate{}, err
	}
	j := &job{Options: o, reported: map[string]bool{}}
	samples := map[factorKind]Estimate{}
	var total Estimate
	err = j.readEntries(ctx, file, func(e entry) error {
		if e.factor == nil {
			j.count(e)
			return nil
		}
		sample, known := samples[kindOf(e.factor)]
		if !known {
			began := time.Now()
			record, err := hasher.Import(ctx, e.account.ID, e.oldHash, e.factor, o.Now())
			if err != nil {
				return err
			}
			sample = Estimate{
				Time:  time.Since(began),
				Bytes: int64(len(record.Binary()))*103/100 + rowOverhead,
			}
			samples[kindOf(e.factor)] = sample
		}
		total.Time += sample.Time
		total.Bytes += sample.Bytes
		j.count(e)
		return nil
	})
	if err != nil || j.tally.Imported == 0 {
		return j.tally, total, err
	}
	rate, err := calibrate.ProjectRate(ctx, o.Hashing.Cost, o.Hashing.Workers)
	argon2Time := time.Duration(float64(j.tally.Imported) / rate * float64(time.Second))
	total.Time = total.Time/time.Duration(o.Hashing.Workers) + argon2Time
	return j.tally, total, err
}

// A factorKind groups the second factors that take about the same time to import and the same space to store.
type factorKind struct {
	factor reflect.Type
	size   int64
}

func kindOf(f mfchf.Factor) factorKind {
	k := factorKind{factor: reflect.TypeOf(f)}
	switch f := f.(type) {
	case mfchf.TOTP:
		k.size = int64(f.Period)
	case mfchf.OOBA:
		k.size = int64(len(f.Destination) / 256)
	}
	return k
}
