package e2e

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestDKIMRecordLoadsInAZoneFile(t *testing.T) {
	t.Parallel()
	const zone = "$TTL 300\n@ SOA ns hostmaster 1 3600 600 86400 300\n@ NS ns\nns A 192.0.2.1\n"
	for _, keyType := range []string{"rsa", "ed25519"} {
		var stderr bytes.Buffer
		keygen := exec.Command(string(binary), "dkim", "keygen", "--type", keyType, filepath.Join(t.TempDir(), "dkim.key"))
		keygen.Stderr = &stderr
		record := strings.TrimSpace(string(testenv.Must(keygen.Output())))
		line := regexp.MustCompile(`(?m)^SELECTOR\._domainkey .*\n`).FindString(stderr.String())

		loaded := testenv.Run(t, nil, "named-checkzone", "-i", "local", "-o", "-",
			"example.com", testenv.File(t, "zone", []byte(zone+line)))
		testenv.Contains(t, strings.ReplaceAll(string(loaded), `" "`, ""),
			"SELECTOR._domainkey.example.com.", `"`+record+`"`)
	}
}
