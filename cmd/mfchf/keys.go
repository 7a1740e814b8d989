package main

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"

	"example.com/mfchf-gateway/gateway"
)

type dkimCommands struct {
	Keygen dkimKeygenCommand `cmd:"" help:"Write a new private key, and print its DNS record."`
}

type dkimKeygenCommand struct {
	File string `arg:"" help:"Where to write the private key. It must not exist."`
	Type string `enum:"rsa,ed25519" default:"rsa" help:"rsa, which every receiver checks, or ed25519."`
}

func (c dkimKeygenCommand) Run() (err error) {
	var key crypto.Signer
	if c.Type == "rsa" {
		key, err = rsa.GenerateKey(rand.Reader, 2048)
	} else {
		_, key, err = ed25519.GenerateKey(rand.Reader)
	}
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	signer, err := gateway.NewDKIM("any.invalid", "any", keyPEM) // the record names neither
	if err != nil {
		return err
	}
	record, err := signer.Record()
	if err == nil {
		err = writeSecret(c.File, keyPEM)
	}
	if err == nil {
		fmt.Fprintln(os.Stderr, "Publish this as the TXT record of SELECTOR._domainkey.DOMAIN:")
		_, err = fmt.Println(record)
	}
	return err
}

// writeSecret makes a file that only its owner can read. It never replaces one,
// since a lost key cannot be made again.
func writeSecret(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
