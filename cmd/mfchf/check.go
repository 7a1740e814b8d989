package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"example.com/mfchf-gateway/internal/app"
)

type checkCommand struct {
	settingsFlag
	SendTo   string `placeholder:"ADDRESS" help:"Send a test message to this e-mail address or phone number."`
	Carrier  string `placeholder:"ID" help:"The phone's carrier."`
	ViaRelay bool   `help:"Send the test e-mail through the relay."`
}

func (c checkCommand) Run(ctx context.Context) error {
	s, err := c.loadService()
	if err != nil {
		return err
	}
	return app.Check(ctx, s, app.Probe{To: c.SendTo, Carrier: c.Carrier, ViaRelay: c.ViaRelay}, os.Stdout)
}

// healthTimeout is how long a health check waits. It is longer than the time for which the service waits for
// its database, so that the check can print the service's own error.
const healthTimeout = 8 * time.Second

// healthCommand asks the local service whether it is ready. The command exists for the container image's
// health check, because the image has no curl.
type healthCommand struct{ settingsFlag }

func (c healthCommand) Run(ctx context.Context) error {
	s, err := c.loadService()
	if err != nil {
		return err
	}
	// Skip certificate verification, because the certificate is for the public host name and this request
	// goes to a loopback address. The request contains nothing secret.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.LocalURL()+"/readyz", nil)
	if err != nil {
		return err
	}
	client := &http.Client{Transport: transport, Timeout: healthTimeout}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		// If the body cannot be read, the status alone is enough for the error.
		problem, _ := io.ReadAll(io.LimitReader(response.Body, 1<<10))
		return fmt.Errorf("%s: %s", response.Status, bytes.TrimSpace(problem))
	}
	return nil
}
