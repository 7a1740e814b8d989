// Package gateway delivers login codes by e-mail and SMS in such a way that the login service cannot
// read a code after generating it. Encrypting codes, the SMTP client, retries and the relay (described
// below) belong here. Certificates are handled in package smime, and phone numbers in package sms.
//
// A [Sealer] encrypts ("seals") a code as soon as the code is generated, and the encrypted code is
// called an envelope. If the user has an S/MIME certificate, the code is encrypted to that certificate.
// Otherwise the code is encrypted to the public key of the [Relay], a separate process that decrypts
// the envelope and forwards the code as plain e-mail or SMS. A [Courier] sends an envelope by SMTP, and
// an [Outbox] passes envelopes from a durable queue to the Courier.
//
// # Failure
//
// A 5xx reply from a mail server is a permanent failure, and so is an OAuth token server's refusal of
// the service's credentials. The outbox logs a permanent failure, and drops the message. Other
// failures to reach or use the server are temporary, and the outbox retries until the
// code expires. If a message was transmitted in full and the server never replied, the message may
// have arrived. Such a message is transmitted only once more, with the same Message-ID.
//
// The relay has no queue. The relay forwards a code before replying to the service, and its reply says
// which of these kinds of failure occurred.
package gateway

import "example.com/mfchf-gateway/internal/secret"

// Secret is a string whose value is replaced by a placeholder when printed or logged.
type Secret = secret.Text
