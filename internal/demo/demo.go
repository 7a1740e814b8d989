// Package demo runs the real service in a sandbox, logs in with each factor, and
// then lets a visitor do the same in a browser.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"

	"golang.org/x/sync/errgroup"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
)

// Run prints a tour to out, and then serves until ctx ends, unless once is set.
// It leaves no files behind.
func Run(ctx context.Context, listener net.Listener, once bool, out io.Writer, log *slog.Logger) (err error) {
	folder, err := os.MkdirTemp("", "mfchf-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	world, err := sandbox.New(folder, nil, log, client.WallClock{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, world.Close()) }()

	// Passkeys need a name, and localhost is the one that needs no certificate.
	address := config.Loopback(listener.Addr().String())
	world.Origin = "http://" + strings.NewReplacer("127.0.0.1:", "localhost:", "[::1]:", "localhost:").Replace(address)
	settings, err := config.LoadService(world.Config, sandbox.Env(map[string]string{"MFCHF_LISTEN": listener.Addr().String(), "MFCHF_PUBLIC_URL": world.Origin}))
	if err != nil {
		return err
	}
	guest := newGuestApp(world.Origin)
	settings.OIDC.Clients = []config.OIDCClient{guest.client}
	service, err := app.Open(ctx, settings, log, app.SystemClock())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, service.Close()) }()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	desk := newDesk(world, service.Accounts)
	desk.guest = guest
	group.Go(func() error { return service.Serve(ctx, listener, desk) })
	group.Go(func() error {
		if err := (tour{world, settings, desk, out}).run(ctx); err != nil {
			return err
		}
		if once {
			stop()
			return nil
		}
		fmt.Fprintf(out, "\nTry it yourself at %[1]s/ui/register\nYour inbox and tokens are at %[1]s/ui/demo\n"+
			"An app that logs in by OpenID Connect is at %[1]s%[2]s\nCtrl-C stops the demo and erases its data.\n", settings.BaseURL(), appPath)
		return nil
	})
	return group.Wait()
}
