package api_test

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestScannedQRCodeLogsIn(t *testing.T) {
	t.Parallel()
	for issuer, label := range map[string]string{"Café Noir: Staff": "/zoë", "Café Noir": "/Café Noir:zoë"} {
		s := harness.Start(t, harness.Env{"MFCHF_ISSUER": issuer})
		e := ok(t)(s.Client.Post(t.Context(), "/register", request{Username: "Zoë", Factor: client.Factor{Type: "totp6"}}))
		picture := testenv.Must(base64.StdEncoding.DecodeString(strings.TrimPrefix(e.QR, "data:image/png;base64,")))
		scanned := strings.TrimSpace(string(testenv.Run(t, nil, "zbarimg", "--quiet", "--raw", "--nodbus", testenv.File(t, "qr.png", picture))))

		uri := testenv.Must(url.Parse(scanned))
		secret := uri.Query().Get("secret")
		if scanned != e.OTPAuthURI || strings.ContainsAny(scanned, "+ ") || uri.Path != label ||
			uri.Query().Get("issuer") != issuer || len(secret) != 32 {
			t.Errorf("scanned %s", scanned)
		}
		for _, path := range []string{"/enroll/confirm", "/login/finish"} {
			code := testenv.Run(t, nil, "oathtool", "--totp="+uri.Query().Get("algorithm"), "--digits="+uri.Query().Get("digits"),
				"--time-step-size="+uri.Query().Get("period"), fmt.Sprint("--now=@", s.Clock.Now().Unix()),
				"--base32", secret)
			ok(t)(s.Client.Post(t.Context(), path, request{
				EnrollmentID: e.EnrollmentID,
				Username:     "zoë",
				Password:     newPassword,
				Code:         string(code),
			}))
			s.Clock.Sleep(time.Minute)
		}
	}
}

func TestLongestNameAndIssuerFitAQRCode(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_ISSUER": strings.Repeat("𠀀", 64)})
	e := ok(t)(s.Client.Post(t.Context(), "/register", request{
		Username: strings.Repeat("𠀀", 254),
		Factor:   client.Factor{Type: "hotp6"},
	}))
	testenv.Contains(t, e.QR, "data:image/png")
}
