package bench

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// BenchmarkDelivery measures the latency and throughput of mailed codes. The service and the relay, which decrypts
// and forwards codes, run as separate processes, and both sign mail with an RSA DKIM key.
func BenchmarkDelivery(b *testing.B) {
	for _, kind := range []sandbox.Kind{sandbox.SMIME, sandbox.Email} {
		b.Run(string(kind), func(b *testing.B) {
			s := newSite(b, cheapest())
			mail := testenv.NewProxy(b, s.Mail.Port())
			testenv.Output(b, nil, s.binary.Command(s.World, nil, "dkim", "keygen", "dkim.key"))
			smtp := harness.Env{
				"MFCHF_SMTP_PORT":     fmt.Sprint(mail.Port),
				"MFCHF_DKIM_DOMAIN":   "example.com",
				"MFCHF_DKIM_SELECTOR": "s",
				"MFCHF_DKIM_KEY_FILE": "dkim.key",
			}
			relay := harness.Listen(b, s.binary.Command(s.World, smtp.With(harness.Env{"MFCHF_LISTEN": "127.0.0.1:0"}), "relay", "serve", "--config", "relay.yaml"))
			s.env = s.env.With(smtp).With(harness.Env{"MFCHF_RELAY_PORT": strings.TrimPrefix(relay.Address, "127.0.0.1:")})
			server := s.serve(b)
			people := register(b, s.World, server.Client, 3000, kind)

			latencies := s.latencies(b, people[:1000])
			mail.Set(testenv.Down)
			for _, p := range people[1000:] {
				ok(b)(p.Client.Post(b.Context(), "/login/start", client.Request{Username: p.Username}))
			}
			_ = server.Stop(os.Interrupt)
			mail.Set(testenv.Up)
			report(b, map[string]float64{
				"median-ms": latencies.median(),
				"p99-ms":    latencies.ms(0.99),
				"drained/s": s.drain(b, 2000),
			})
		})
	}
}

// latencies starts 50 logins a second, and times each from the /login/start request until its code reaches
// the test mail server.
func (s site) latencies(b *testing.B, people []*client.Person) samples {
	times := make(samples, len(people))
	tick := time.Tick(20 * time.Millisecond)
	var waiting sync.WaitGroup
	for i, p := range people {
		due := <-tick
		waiting.Go(func() {
			testenv.Must(p.Client.Post(b.Context(), "/login/start", client.Request{Username: p.Username}))
			m := testenv.Must(s.Next(b.Context(), p.Factor.Email))
			times[i] = m.Received.Sub(due)
			if !bytes.Contains(m.Data, []byte("DKIM-Signature:")) {
				b.Error("a message is not signed")
			}
		})
	}
	waiting.Wait()
	return times
}

// drain makes every queued message due for sending, starts the service, and returns the messages delivered per
// second.
func (s site) drain(b *testing.B, backlog int) float64 {
	testenv.Must(testenv.SQL(b, s.SQLite()).Exec(`UPDATE outbox SET due_at = 0`))
	began := time.Now()
	s.serve(b)
	for range backlog {
		testenv.Must(s.Next(b.Context(), ""))
	}
	return float64(backlog) / time.Since(began).Seconds()
}
