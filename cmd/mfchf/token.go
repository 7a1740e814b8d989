package main

import (
	"context"
	"fmt"
	"os"
	"text/tabwriter"
	"time"

	"github.com/alecthomas/kong"

	"example.com/mfchf-gateway/internal/admin"
	"example.com/mfchf-gateway/internal/app"
)

type tokenCommands struct {
	settingsFlag
	Create tokenName `cmd:"" help:"Print a new token. It is never shown again."`
	List   struct{}  `cmd:"" help:"List the tokens' names."`
	Revoke tokenName `cmd:"" help:"End a token."`
}

type tokenName struct {
	Name string `arg:"" help:"What the log calls the token."`
}

// Run is called for each of the subcommands.
func (c tokenCommands) Run(ctx context.Context, parsed *kong.Context) error {
	s, err := c.service()
	if err != nil {
		return err
	}
	if parsed.Selected().Name != "create" { // the first token may come before the first start
		if err := app.RequireDatabase(ctx, s); err != nil {
			return withWarnings(err, s.Warnings)
		}
	}
	return withApp(ctx, s, func(a *app.App) error {
		switch parsed.Selected().Name {
		case "create":
			token, err := a.Admin.CommandLine().CreateToken(ctx, c.Create.Name)
			if err == nil {
				_, err = fmt.Println(string(token))
			}
			return err
		case "revoke":
			return a.Admin.CommandLine().RevokeToken(ctx, c.Revoke.Name)
		default:
			return printTokens(ctx, a.Admin.CommandLine())
		}
	})
}

func printTokens(ctx context.Context, op admin.Operator) error {
	tokens, err := op.Tokens(ctx)
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tCREATED")
	for _, t := range tokens {
		fmt.Fprintf(table, "%s\t%s\n", t.Name, t.Created.Format(time.DateOnly))
	}
	return table.Flush()
}
