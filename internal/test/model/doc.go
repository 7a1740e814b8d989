// Package model tests the rules that hold across features. It has only tests.
//
// Owners, an operator and adversaries take random turns at the service, over HTTP and on a clock
// that the test moves. A small model, which shares no code with the service, says what each
// request must answer. After every turn, the whole state is compared with the model's:
//
//  1. Only proving a factor earns more guesses (guesses_test.go).
//  2. What ends takes its descendants with it (sessions_test.go).
//  3. Nobody but an operator moves an identity (identity_test.go).
//  4. Nobody spends what others need (texts_test.go).
//
// To add an action, write a method of world that makes its requests, checks their answers and
// updates the model. Then list it in the table in model_test.go. The actions are in the files
// whose names begin with act_.
//
// A failure prints its seed and the turns that led to it. To repeat one, or to try fresh seeds:
//
//	go test ./internal/test/model -seed 7
//	go test ./internal/test/model -for 10m -timeout 15m
package model
