// Package model checks the security rules that span several features, by comparing the service with a
// model. The package has only tests.
//
// Account owners, an operator and attackers take random turns at using the service, over HTTP and on a fake
// clock. A small model, which shares no code with the service, predicts the response to each request. After
// every turn, the service's whole state is compared with the model's. The rules are:
//
//  1. Only proving a second factor earns a caller more guesses (guesses_test.go).
//  2. When a session, device or credential ends, everything derived from it ends too (sessions_test.go).
//  3. Only an operator can move a username or an e-mail address to another account (identity_test.go).
//  4. No caller can use up a shared resource that other users need (texts_test.go).
//
// To add an action, write a method of world that sends the action's requests, checks the responses and
// updates the model. Then list the method in the table in model_test.go. The actions are in the files whose
// names begin with act_.
//
// A failing test prints its seed and the turns that led to the failure. To repeat a seed, or to try fresh seeds:
//
//	go test ./internal/test/model -seed 7
//	go test ./internal/test/model -for 10m -timeout 15m
package model
