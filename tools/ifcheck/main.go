// Ifcheck finds each if or switch statement whose first clause does anything but
// declare variables. "make lint" runs it on every Go file below a folder.
//
// Such a clause always runs, but reads as if it were part of the condition:
//
//	if n++; done {
//
// gocritic's initClause lets an assignment pass, and golangci-lint reads only the
// files of one platform, so this rule has a program of its own.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: ifcheck FOLDER")
		os.Exit(2)
	}
	found, err := checkFolder(os.Args[1])
	if err != nil {
		fmt.Fprintln(os.Stderr, "ifcheck:", err)
		os.Exit(1)
	}
	for _, at := range found {
		fmt.Printf("%s: this clause is a side effect; give it a line of its own\n", at)
	}
	if len(found) > 0 {
		os.Exit(1)
	}
}

func checkFolder(root string) (found []token.Position, err error) {
	positions := token.NewFileSet()
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && path != root && isSkipped(entry.Name()) {
			return fs.SkipDir
		}
		if !strings.HasSuffix(path, ".go") {
			return nil
		}
		file, err := parser.ParseFile(positions, path, nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil || ast.IsGenerated(file) {
			return err
		}
		for _, clause := range hiddenSteps(file) {
			found = append(found, positions.Position(clause.Pos()))
		}
		return nil
	})
	return found, err
}

func isSkipped(folder string) bool { return folder == "dist" || strings.HasPrefix(folder, ".") }

// hiddenSteps returns the clauses of file that break the rule.
func hiddenSteps(file *ast.File) (clauses []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var first ast.Stmt
		switch statement := node.(type) {
		case *ast.IfStmt:
			first = statement.Init
		case *ast.SwitchStmt:
			first = statement.Init
		case *ast.TypeSwitchStmt:
			first = statement.Init
		}
		if first != nil && !declares(first) {
			clauses = append(clauses, first)
		}
	}
	return clauses
}

func declares(s ast.Stmt) bool {
	assignment, ok := s.(*ast.AssignStmt)
	return ok && assignment.Tok == token.DEFINE
}
