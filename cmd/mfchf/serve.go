package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/demo"
)

type serveCommand struct{ settingsFlag }

func (c serveCommand) Run(ctx context.Context) error {
	s, err := c.service()
	if err != nil {
		return err
	}
	// With a thread to spare, the operating system runs a quick request at once.
	// Without one, it waits for Go to interrupt a hash.
	s.Argon2.Workers = app.Workers(s)
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), s.Argon2.Workers+2))

	return withApp(ctx, s, func(a *app.App) error {
		listener, err := net.Listen("tcp", s.Listen)
		if err != nil {
			return err
		}
		return a.Serve(ctx, listener, nil)
	})
}

func withApp(ctx context.Context, s config.Service, use func(*app.App) error) error {
	a, err := app.Open(ctx, s, app.NewLogger(os.Stderr, s.Log), app.SystemClock())
	if err != nil {
		return err
	}
	return errors.Join(use(a), a.Close())
}

type demoCommand struct {
	Once   bool   `help:"Exit after the logins."`
	Listen string `placeholder:"ADDR" help:"Where to serve. The default is 127.0.0.1:8080, or with --once any free port."`
}

func (c demoCommand) Run(ctx context.Context) error {
	address := config.Defaults().Listen
	if c.Once {
		address = "127.0.0.1:0"
	}
	listener, err := net.Listen("tcp", cmp.Or(c.Listen, address))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	return demo.Run(ctx, listener, c.Once, os.Stdout, app.NewLogger(os.Stderr, config.Log{Level: "warn", Format: "text"}))
}
