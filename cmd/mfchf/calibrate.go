package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"text/tabwriter"
	"time"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/internal/calibrate"
)

type calibrateCommand struct {
	settingsFlag
	Target    time.Duration `default:"200ms" help:"How long one hash should take, from 1ms to 10s."`
	MaxMemory uint32        `default:"256" placeholder:"MIB" help:"The most memory for one hash, from 19 to 2048 MiB. The default is 256."`
}

func (c calibrateCommand) Run(ctx context.Context) error {
	if c.Target < time.Millisecond || c.Target > 10*time.Second || c.MaxMemory < 19 || c.MaxMemory > 2048 {
		return errors.New("--target must be from 1ms to 10s, and --max-memory from 19 to 2048")
	}
	s, err := c.loadService()
	if err != nil {
		return err
	}
	cost, err := calibrate.Suggest(ctx, c.Target, c.MaxMemory<<10)
	if err != nil {
		return err
	}
	workers := app.Workers(s)
	// Time one hash on an idle machine, and then one hash while every worker is busy.
	alone, aloneErr := calibrate.HashTime(ctx, cost, 1)
	together, togetherErr := calibrate.HashTime(ctx, cost, workers)
	if err := errors.Join(aloneErr, togetherErr); err != nil {
		return err
	}

	rate := float64(workers) / together.Seconds()
	fmt.Printf("argon2: {memory_kib: %d, passes: %d}\n\n", cost.MemoryKiB, cost.Passes)
	fmt.Printf("One hash takes %d ms here, by the kernel %s. A failed HOTP or TOTP login takes three.\n",
		alone.Milliseconds(), argon2.Kernel())
	if alone > c.Target*3/2 {
		fmt.Println("That is over the target, but lower costs are not safe.")
	}
	fmt.Printf("%d workers manage %.1f logins a second, in %d MiB of memory.\n\n",
		workers, rate, workers*int(cost.MemoryKiB>>10))
	return printAttackTimes(rate, gpuBlocksPerSecond/float64(cost.MemoryKiB*cost.Passes))
}

// gpuBlocksPerSecond is the assumed speed of an attacker's graphics card, in Argon2id blocks of 1 KiB per
// second. It corresponds to 3,000 hashes a second at 64 MiB and 3 passes. docs/performance.md gives the
// sources.
const gpuBlocksPerSecond = 3000 * (64 << 10) * 3

// printAttackTimes prints, for each kind of second factor, how long an attacker with a stolen database would
// need to try a million passwords on one account. rate and gpuRate are the hashes per second of this machine
// and of one graphics card.
func printAttackTimes(rate, gpuRate float64) error {
	const dictionary = 1e6
	fmt.Println("A thief who tries a million passwords on one account at this cost, in projected time:")
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "  FACTOR\tHASHES FOR EACH PASSWORD\tTHIS MACHINE\tA GRAPHICS CARD\t1,000 CARDS")
	factors := []struct {
		name, search string
		hashes       float64
	}{
		{name: "none", search: "1", hashes: 1},
		{name: "hotp6, totp6", search: "10^6", hashes: 1e6},
		{name: "ooba6", search: "36^6", hashes: math.Pow(36, 6)},
		{name: "hsha1", search: "2^160", hashes: math.Pow(2, 160)},
		{name: "passkey", search: "2^256", hashes: math.Pow(2, 256)},
	}
	for _, f := range factors {
		all := dictionary * f.hashes
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%s\n", f.name, f.search,
			formatSeconds(all/rate), formatSeconds(all/gpuRate), formatSeconds(all/gpuRate/1000))
	}
	return table.Flush()
}

// formatSeconds formats a length of time in a suitable unit, from seconds to years. It takes a float64
// because the time may be far too long for a time.Duration.
func formatSeconds(seconds float64) string {
	const minute, hour, day, year = 60, 3600, 86400, 365.25 * 86400
	switch {
	case seconds < 2*minute:
		return fmt.Sprintf("%.1f seconds", seconds)
	case seconds < 2*hour:
		return fmt.Sprintf("%.0f minutes", seconds/minute)
	case seconds < 2*day:
		return fmt.Sprintf("%.0f hours", seconds/hour)
	case seconds < 2*year:
		return fmt.Sprintf("%.0f days", seconds/day)
	case seconds < 1e6*year:
		return fmt.Sprintf("%.0f years", seconds/year)
	}
	return fmt.Sprintf("%.1e years", seconds/year)
}
