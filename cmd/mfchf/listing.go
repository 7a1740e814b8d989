package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"text/tabwriter"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/admin"
)

type listCommand struct {
	JSON   bool   `help:"Print one JSON object on each line."`
	Search string `placeholder:"TEXT" help:"List the names that begin with this, and the account that has it as its address."`
}

func (c listCommand) print(ctx context.Context, op admin.Operator) error {
	// A table writes each cell by itself, which would be a system call each.
	out, users := bufio.NewWriterSize(os.Stdout, 64<<10), op.Users(ctx, c.Search)
	if c.JSON {
		return errors.Join(printLines(out, users), out.Flush())
	}
	return errors.Join(printTable(out, users), out.Flush())
}

func printLines(out io.Writer, users iter.Seq2[admin.User, error]) error {
	lines := json.NewEncoder(out)
	for u, err := range users {
		if err == nil {
			err = lines.Encode(u.JSON())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func printTable(out io.Writer, users iter.Seq2[admin.User, error]) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "USERNAME\tFACTOR\tSTATUS\tFAILURES\tCREATED\tUSER ID\tMETHODS")
	rows := 0
	for u, err := range users {
		if rows++; err == nil && rows%1000 == 0 { // the table holds its rows until then
			err = table.Flush()
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\t%s\t%s\n", u.Username, u.Methods[0].Type(), u.Status, u.Failures, u.Created.Format(time.DateOnly), u.ID,
			account.JoinMethods(u.Methods, ","))
	}
	return table.Flush()
}

func showUser(ctx context.Context, op admin.Operator, username string) error {
	u, err := op.User(ctx, username)
	if err != nil {
		return err
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(u.JSON())
}
