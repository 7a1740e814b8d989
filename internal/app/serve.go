package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/mfchf-gateway/api"
)

const (
	// sweepInterval bounds how long an expired or erased offset stays on disk.
	sweepInterval = 10 * time.Second
	// shutdownTimeout is within the ten seconds that Docker waits before it kills.
	shutdownTimeout = 9 * time.Second
)

// Serve answers on listener, delivers codes and sweeps, until ctx ends. Requests
// that are under way then get time to finish. demo is nil outside the demo.
func (a *App) Serve(ctx context.Context, listener net.Listener, demo api.Demo) error {
	s := a.settings
	proxies, err := s.Proxies()
	if err != nil {
		return err
	}
	logo, err := readLogo(s.LogoFile)
	if err != nil {
		return err
	}
	provider, err := a.provider()
	if err != nil {
		return err
	}
	handler, err := api.New(api.Options{
		Accounts: a.Accounts, Log: a.log, Issuer: s.Issuer, PublicURL: s.PublicURL,
		TrustedProxies: proxies, ReturnOrigins: s.ReturnOrigins, CookieDomain: s.CookieDomain, Demo: demo,
		Support: s.Support, Logo: logo, DenseDays: s.TOTP.DenseDays, BaseURL: s.BaseURL(), OpenID: provider,
		Admin: a.Admin, DB: a.db,
	})
	if err != nil {
		return err
	}
	server := a.newServer(handler)
	if server.TLSConfig, err = serverTLS(s.TLS); err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	if s.MetricsListen != "" {
		metricsListener, err := net.Listen("tcp", s.MetricsListen)
		if err != nil {
			return fmt.Errorf("metrics_listen: %w", err)
		}
		group.Go(func() error { return serveHTTP(ctx, a.newServer(a.metricsHandler()), metricsListener) })
	}
	if err := checkSigner(s, a.channels.Sealer()); err != nil {
		a.log.Warn("mail clients will show a bad signature", "error", err)
	}
	firstAnswer := a.channels.Ask(ctx)
	group.Go(func() error {
		a.channels.Watch(ctx, firstAnswer)
		return nil
	})
	// The outbox outlives the requests, which may still queue codes.
	delivering, stopDelivering := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error {
		defer stopDelivering()
		return serveHTTP(ctx, server, listener)
	})
	group.Go(func() error {
		a.outbox.Run(delivering)
		return nil
	})
	group.Go(func() error {
		a.sweep(ctx)
		return nil
	})
	group.Go(func() error {
		a.warnOfUnrotated(ctx)
		return nil
	})
	a.log.Info("listening", "address", listener.Addr().String(), "tls", s.TLS.CertificateFile != "", "registration", s.Registration, "workers", a.Workers)
	return group.Wait()
}

func (a *App) newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       20 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10, // a long return address comes twice, with the Referer
		ErrorLog:          slog.NewLogLogger(a.log.Handler(), slog.LevelDebug),
	}
}

func serveHTTP(ctx context.Context, server *http.Server, listener net.Listener) error {
	failed := make(chan error, 1)
	go func() {
		if server.TLSConfig != nil {
			failed <- server.ServeTLS(listener, "", "")
		} else {
			failed <- server.Serve(listener)
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

func (a *App) sweep(ctx context.Context) {
	for tick := time.Tick(sweepInterval); ctx.Err() == nil; {
		if err := a.Accounts.Sweep(ctx); err != nil && ctx.Err() == nil {
			a.log.Warn("sweep failed", "error", err)
		}
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

func (a *App) warnOfUnrotated(ctx context.Context) {
	if n, _ := a.db.CountUnrotated(ctx); n > 0 { // the sweep reports a database that fails
		a.log.Warn("accounts are not under the first of secret_key_files; run mfchf secret rotate", "accounts", n)
	}
	if waiting, _ := a.db.AwaitsRotation(ctx); waiting {
		a.log.Warn("the key at rest does not cover enrolments and open pages yet; run mfchf secret rotate once every replica has been upgraded")
	}
}
