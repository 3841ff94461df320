#!/usr/bin/env python3

# MODULE:    v.chdet.classify
# AUTHOR(S): The chdet developers
# PURPOSE:   Tells destroyed from standing buildings by their features, with or without labels.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/classify.py by: make manuals

# %module
# % description: Tells destroyed from standing buildings by their features, with or without labels.
# % keyword: vector
# % keyword: classification
# % keyword: damage assessment
# % keyword: machine learning
# %end
# %option G_OPT_V_INPUT
# % key: input
# % required: yes
# % label: Buildings with features
# % description: As written by i.chdet.detect
# % guidependency: layer,columns,label_column,id_column,truth_column,critical_column
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guidependency: columns,label_column,id_column,truth_column,critical_column
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the damage map
# %end
# %option
# % key: labels
# % type: string
# % multiple: yes
# % required: no
# % label: CSV files or point maps with labels
# % description: Columns id and label, or else a place and a label
# % guisection: Labels
# % key_desc: name
# % gisprompt: old,file,file
# %end
# %option
# % key: truth
# % type: string
# % multiple: yes
# % required: no
# % label: CSV files or point maps with true states, to give the accuracy
# % description: Columns id and label, or else a place and a label
# % guisection: Labels
# % key_desc: name
# % gisprompt: old,file,file
# %end
# %option G_OPT_DB_COLUMN
# % key: id_column
# % required: no
# % description: Column that a label file's ids refer to (default: the key; of a file also FID or row)
# % guisection: Labels
# %end
# %option
# % key: label_map
# % type: string
# % multiple: yes
# % required: no
# % label: Meaning of your own label values
# % description: Pairs such as D5:destroyed,D1:standing,D0:skip
# % guisection: Labels
# %end
# %option G_OPT_DB_COLUMN
# % key: truth_column
# % required: no
# % description: Column with true states, to give the accuracy
# % guisection: Labels
# %end
# %option G_OPT_DB_COLUMN
# % key: critical_column
# % required: no
# % description: Column that marks buildings to review first
# % guisection: Labels
# %end
# %option G_OPT_DB_COLUMN
# % key: label_column
# % required: no
# % description: Column with labels for some buildings
# % guisection: Labels
# %end
# %flag
# % key: c
# % description: Forget the labels that are stored in the map
# % guisection: Labels
# %end
# %option
# % key: method
# % type: string
# % required: no
# % options: auto,builtin,kmeans,knn,svm,rule
# % descriptions: auto;The built-in model, improved by any labels;builtin;The built-in model alone;kmeans;Two clusters;knn;Nearest labelled buildings;svm;Support vector machine;rule;Linear rule on DPC and IDM
# % answer: auto
# % description: Classifier
# % guisection: Method
# %end
# %option G_OPT_DB_COLUMNS
# % key: columns
# % required: no
# % description: Feature columns (default: chosen by the method)
# % guisection: Method
# %end
# %option G_OPT_F_INPUT
# % key: model
# % required: no
# % description: Saved model to apply
# % guisection: Method
# %end
# %option G_OPT_M_DIR
# % key: weights
# % required: no
# % description: Folder of weights from chdet train (default: those that come with chdet)
# % guisection: Method
# %end
# %option
# % key: threshold
# % type: double
# % required: no
# % options: 0-1
# % description: Probability from which a building is destroyed (default: chosen by the method)
# % guisection: Method
# %end
# %option
# % key: smoothing
# % type: double
# % required: no
# % options: 0-1
# % answer: 1
# % description: Weight of the neighbours in auto and builtin (0 for none)
# % guisection: Method
# %end
# %option
# % key: metric
# % type: string
# % required: no
# % options: euclidean,manhattan,chebyshev
# % answer: euclidean
# % description: Distance for k-means
# % guisection: Method
# %end
# %option
# % key: k
# % type: integer
# % required: no
# % options: 1-1000
# % answer: 25
# % description: Number of neighbours for kNN
# % guisection: Method
# %end
# %option
# % key: kernel
# % type: string
# % required: no
# % options: rbf,linear,polynomial
# % answer: rbf
# % description: Kernel of the SVM
# % guisection: Method
# %end
# %option
# % key: folds
# % type: integer
# % required: no
# % options: 2-20
# % answer: 5
# % description: Folds of the SVM's cross-validation
# % guisection: Method
# %end
# %option
# % key: rule
# % type: double
# % multiple: no
# % required: no
# % answer: 80,0.3,-24
# % description: The rule: standing if a * idm_max + b * dpc + c >= 0
# % guisection: Method
# % key_desc: a,b,c
# %end
# %option
# % key: seed
# % type: integer
# % required: no
# % options: 0-2147483647
# % answer: 0
# % description: Seed of the random choices
# % guisection: Method
# %end
# %flag
# % key: r
# % description: Print the features ranked by AUC
# % guisection: Output
# %end
# %option G_OPT_F_OUTPUT
# % key: save_model
# % required: no
# % description: File to save the model in
# % guisection: Output
# %end
# %option
# % key: engine
# % type: string
# % required: no
# % options: chdet,orange
# % answer: chdet
# % description: Whose kNN and SVM to train (orange needs the orange extra)
# % guisection: Orange
# %end
# %option
# % key: scorer
# % type: string
# % required: no
# % options: infogain,gainratio,gini,chi2,anova,relieff
# % description: Print the features ranked by this scorer (needs the orange extra)
# % guisection: Orange
# %end
# %option G_OPT_F_OUTPUT
# % key: orange_table
# % required: no
# % description: File for the features as an Orange table (.tab)
# % guisection: Orange
# %end
# %option G_OPT_F_OUTPUT
# % key: orange_workflow
# % required: no
# % description: File for a workflow that opens that table (.ows)
# % guisection: Orange
# %end
# %option G_OPT_F_BIN_INPUT
# % key: orange_labels
# % required: no
# % description: Table saved by Orange, to take labels from
# % guisection: Orange
# %end
# %option G_OPT_F_BIN_INPUT
# % key: orange_predictions
# % required: no
# % description: Table saved by Orange, whose predictions take the place of a method
# % guisection: Orange
# %end
# %option
# % key: orange_column
# % type: string
# % required: no
# % description: Column of that table (default: its target, or its one prediction)
# % guisection: Orange
# %end
# %option
# % key: format
# % type: string
# % required: no
# % options: plain,json
# % answer: plain
# % description: Format of what is printed
# % guisection: Output
# %end
# %rules
# % exclusive: model,columns
# % requires: orange_workflow,orange_table
# % requires: orange_column,orange_labels,orange_predictions
# % excludes: orange_predictions,orange_labels,model,save_model,columns
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("classify", options, flags)
