// Package app builds the service and the relay from their settings, and runs them.
package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/admin"
	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/oidc"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// queuePerWorker is about two seconds of logins at the default cost.
const queuePerWorker = 32

// An App is the service, ready to serve or to run an operator's command.
type App struct {
	Accounts *account.Service
	Admin    *admin.Service
	Grants   *oidc.Grants
	Hasher   *mfchf.Hasher
	// Workers is how many hashes run at once.
	Workers int

	settings config.Service
	log      *slog.Logger
	db       *store.DB
	courier  *gateway.Courier
	channels *channels.Channels
	throttle *throttle.Throttle
	outbox   *gateway.Outbox
	metrics  *metrics
}

// A Clock is the service's way to read the time and to wait. Tests pass one that does not really wait.
type Clock struct {
	Now   func() time.Time
	Sleep func(time.Duration)
}

// SystemClock returns the real clock.
func SystemClock() Clock { return Clock{Now: time.Now, Sleep: time.Sleep} }

// Open logs any warnings, opens the database and wires the parts. It starts nothing.
func Open(ctx context.Context, s config.Service, log *slog.Logger, clock Clock) (*App, error) {
	now := clock.Now
	logWarnings(log, serviceWarnings(s))
	a := &App{settings: s, log: log, Workers: Workers(s), metrics: newMetrics()}
	sealer, err := NewSealer(s)
	if err != nil {
		return nil, err
	}
	if a.courier, err = newCourier(s, now); err != nil {
		return nil, err
	}
	if a.db, err = OpenStore(ctx, s); err != nil {
		return nil, err
	}
	if a.channels, err = channels.New(ctx, channels.Options{Sealer: sealer, Courier: a.courier, Memory: a.db, Log: log, Now: now}); err == nil {
		a.Hasher, err = mfchf.New(Hashing(s, a.channels))
	}
	if err == nil {
		a.throttle, err = throttle.New(ctx, throttle.Options{Limits: limits(s), DB: a.db, Log: log, Now: now})
	}
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	a.outbox = gateway.NewOutbox(gateway.OutboxOptions{Queue: a.db, Courier: a.courier, Log: log, Now: now, Observe: a.metrics.delivered})
	events := audit.NewLog(log)
	a.Accounts, err = account.New(ctx, account.Options{
		Policy: policy(s), DB: a.db, Throttle: a.throttle, Hasher: a.Hasher, Channels: a.channels,
		Wake: a.outbox.Wake, Observe: a.metrics.authenticated, Audit: events, Log: log, Now: now, Sleep: clock.Sleep,
	})
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	a.Admin = admin.New(admin.Options{DB: a.db, Throttle: a.throttle, Accounts: a.Accounts, Audit: events, Now: now})
	a.Grants = &oidc.Grants{DB: a.db, Throttle: a.throttle, Audit: events, Now: now}
	return a, nil
}

// OpenStore opens the database with its keys.
func OpenStore(ctx context.Context, s config.Service) (*store.DB, error) {
	keys, err := secretKeys(s)
	if err != nil {
		return nil, err
	}
	return store.Open(ctx, string(s.Database), keys...)
}

// RequireDatabase fails where [Open] would make a new database.
func RequireDatabase(ctx context.Context, s config.Service) error {
	keys, err := secretKeys(s)
	if err != nil {
		return err
	}
	if err = store.CheckExists(ctx, string(s.Database), keys...); errors.Is(err, store.ErrNoDatabase) {
		return fmt.Errorf("%w; run this with the service's settings, and in its folder", err)
	} else if err != nil {
		return fmt.Errorf("database: %w", err)
	}
	return nil
}

func secretKeys(s config.Service) (keys []store.Key, _ error) {
	for _, path := range s.SecretKeyFiles {
		text, err := config.ReadText(path)
		var key store.Key
		if err == nil {
			key, err = store.ParseKey(path, secret.Text(text))
		}
		if err != nil {
			return nil, fmt.Errorf("secret_key_files: %w", err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// Workers returns argon2.workers, or one for each processor.
func Workers(s config.Service) int { return cmp.Or(s.Argon2.Workers, runtime.GOMAXPROCS(0)) }

// Hashing returns the library's options for settings that have been checked.
func Hashing(s config.Service, sealer mfchf.Sealer) mfchf.Options {
	return mfchf.Options{
		Cost:    mfchf.Cost{MemoryKiB: uint32(s.Argon2.MemoryKiB), Passes: uint32(s.Argon2.Passes)},
		Horizon: mfchf.Horizon{DenseDays: s.TOTP.DenseDays, AnchorDays: s.TOTP.AnchorDays},
		Sealer:  sealer, Workers: Workers(s),
	}
}

func policy(s config.Service) account.Policy {
	var methods []account.Method
	for _, m := range s.Methods {
		methods = append(methods, account.Method(m))
	}
	party, unfit := passkey.NewParty(s.BaseURL(), s.Issuer)
	return account.Policy{
		Issuer: s.Issuer, OpenRegistration: s.Registration == "open", AdminToken: s.AdminToken,
		SessionLifetime: s.SessionLifetime, CodeLifetime: s.OOBA.CodeLifetime, Methods: methods,
		Party: party, PartyWorks: unfit == nil,
	}
}

func limits(s config.Service) throttle.Limits {
	l := s.Limits
	return throttle.Limits{
		Workers: Workers(s), Queue: cmp.Or(s.Argon2.Queue, queuePerWorker*Workers(s)),
		CodeLifetime: s.OOBA.CodeLifetime, ResendAfter: s.OOBA.ResendAfter, PerAddressPerMinute: l.PerAddressPerMinute,
		SendsPerCode: l.SendsPerCode, SendsPerDestination: l.SendsPerDestination, SMSPerHour: l.SMSPerHour,
		EnrollmentsPerDestination: l.EnrollmentsPerDestination, EnrollmentsPerAccount: l.EnrollmentsPerAccount, EnrollmentSMSPerHour: l.EnrollmentSMSPerHour,
		UnknownNameRows: l.UnknownNameRows,
	}
}

// Close ends the connections to mail servers and the database.
func (a *App) Close() error {
	a.courier.Close()
	return a.db.Close()
}

// NewLogger returns a logger for settings that have been checked.
func NewLogger(w io.Writer, s config.Log) *slog.Logger {
	options := &slog.HandlerOptions{
		Level: map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}[s.Level],
	}
	if s.Format == "text" {
		return slog.New(slog.NewTextHandler(w, options))
	}
	return slog.New(slog.NewJSONHandler(w, options))
}
