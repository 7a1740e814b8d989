package smime

import (
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

func signerOf(id testutil.Identity, chain ...testutil.Identity) *Signer {
	certificates := id.CertificatePEM()
	for _, link := range chain {
		certificates = slices.Concat(certificates, link.CertificatePEM())
	}
	return testenv.Must(NewSigner(certificates, id.KeyPEM()))
}

func TestSignerCheckNamesWhatClientsWouldReject(t *testing.T) {
	now := time.Now()
	key := curveKey(elliptic.P256())
	authority := func(end time.Time, purposes ...x509.ExtKeyUsage) testutil.Identity {
		return root.Issue(
			&x509.Certificate{
				Subject:     pkix.Name{CommonName: "Middle"},
				IsCA:        true,
				NotBefore:   time.Unix(0, 0),
				NotAfter:    end,
				ExtKeyUsage: purposes,
			},
			key,
		)
	}
	expired := authority(time.Unix(1, 0))
	renewed := authority(now.Add(time.Hour))
	forTLS := authority(now.Add(time.Hour), x509.ExtKeyUsageServerAuth)
	below := (&testutil.CA{Identity: renewed}).Mailbox(address, ada.Key)
	for name, c := range map[string]struct {
		signer *Signer
		from   string
		now    time.Time
		causes []string
	}{
		"sound": {
			signer: signerOf(ada, issuer.Identity, root.Identity),
			from:   "Ada <ADA@example.org>",
			now:    now,
			causes: nil,
		},
		"no From":        {signer: signerOf(ada), from: "", now: now, causes: nil},
		"renewed issuer": {signer: signerOf(below, expired, renewed), from: address, now: now, causes: nil},
		"for TLS": {
			signer: signerOf(issuer.Loopback()),
			from:   address,
			now:    now,
			causes: []string{"lacks e-mail protection"},
		},
		"two faults": {
			signer: signerOf(ada),
			from:   "eve@example.org",
			now:    now.AddDate(2, 0, 0),
			causes: []string{"another address", "expired on"},
		},
		"early": {
			signer: signerOf(ada),
			from:   address,
			now:    now.AddDate(-1, 0, 0),
			causes: []string{"not valid until"},
		},
		"weak": {
			signer: signerOf(issuer.Mailbox(address, testenv.Must(rsa.GenerateKey(rand.Reader, 1024)))),
			from:   address,
			now:    now,
			causes: []string{"1024 bits"},
		},
		"lapsed issuer": {
			signer: signerOf(below, expired),
			from:   address,
			now:    now,
			causes: []string{"Middle", "expired on 1970"},
		},
		"issuer for TLS": {
			signer: signerOf(below, forTLS),
			from:   address,
			now:    now,
			causes: []string{"Middle", "lacks e-mail protection"},
		},
	} {
		if err := c.signer.Check(c.from, c.now); (err == nil) != (c.causes == nil) {
			t.Errorf("%s: got %v", name, err)
		} else if err != nil {
			testenv.Contains(t, err.Error(), c.causes...)
		}
	}
}
